"""Your own data: read a meter export, fit a scenario to it, or prepare it for a replay."""

from geoheat_env._support import require_extra

# This must come before the imports that need the extra, so that its advice is what users see.
require_extra("data", "Reading meter files")

from geoheat_env.data._fitting import (  # noqa: E402
    Fit,
    Recording,
    fit_scenario,
    load_recording,
    with_spot_prices,
    write_example,
)
from geoheat_env.data._reading import Meter, inspect_file, read_meter  # noqa: E402

__all__ = [
    "Fit",
    "Meter",
    "Recording",
    "fit_scenario",
    "inspect_file",
    "load_recording",
    "read_meter",
    "with_spot_prices",
    "write_example",
]
