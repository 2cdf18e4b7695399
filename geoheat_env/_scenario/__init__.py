"""The scenario: the validated description of a plant, its demand and its prices.

It holds values, and computes no physics.
"""

from geoheat_env._scenario.derived import one_week, source_c, whole_year
from geoheat_env._scenario.fit_record import TOLERATED_SPREAD_ERROR, FitRecord, Spread
from geoheat_env._scenario.houses import HOUSE_COUNTS, draw_house, house_of, weather_seed
from geoheat_env._scenario.matching import check_fits, fitted_digest, same_task, stored_scenario
from geoheat_env._scenario.price_model import HOURS_PER_WEEK
from geoheat_env._scenario.scenario import (
    ENV_IDS,
    PRESET_DIR,
    Scenario,
    ScenarioLike,
    load_scenario,
    week_scenario,
)
from geoheat_env._scenario.seasonal import HOURS_PER_DAY, HOURS_PER_YEAR, Cycle, Seasonal
from geoheat_env._scenario.sections import (
    NO_TARIFF,
    Demand,
    FixedRates,
    Pumps,
    Start,
    Storage,
    Tariff,
    Time,
)
from geoheat_env._scenario.weeks import WeekPool, evaluation_weeks, training_weeks, weeks_for
