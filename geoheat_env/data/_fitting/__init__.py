"""From values over time to a scenario that imitates them, or a recording that replays them.

`history` gathers a house's files on one hourly clock. `recording` prepares that history for a
replay, and `fit` turns it into a scenario. To follow the statistics, start at `process`.
"""

from geoheat_env.data._fitting.example import write_example
from geoheat_env.data._fitting.fit import Fit, fit_scenario, fitted_processes
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.process import Fitted
from geoheat_env.data._fitting.recording import Recording, load_recording
from geoheat_env.data._fitting.spot_prices import with_spot_prices
from geoheat_env.data._fitting.timeseries import block_means, variogram
