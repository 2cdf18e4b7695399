from geoheat_env._errors import GeoHeatError
from geoheat_env._scenario import Scenario, load_scenario
__all__ = ["GeoHeatError", "Scenario", "load_scenario"]
