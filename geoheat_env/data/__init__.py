"""Your own data: read a meter export, fit a scenario to it, or prepare it for a replay."""

from geoheat_env._errors import require_extra

require_extra("data", "Reading meter files")

from geoheat_env.data._fit import Fit, fit_scenario  # noqa: E402
from geoheat_env.data._meter import Meter, read_meter  # noqa: E402
from geoheat_env.data._recording import Recording, load_recording  # noqa: E402

__all__ = ["Fit", "Meter", "Recording", "fit_scenario", "load_recording", "read_meter"]
