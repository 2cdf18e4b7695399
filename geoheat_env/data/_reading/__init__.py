"""From a user's file to values over time.

Each step feeds the next: cells, table, stamps and clock, log, intervals, then meter or price.
"""

from geoheat_env.data._reading.inspect import inspect_file
from geoheat_env.data._reading.intervals import HOUR_S, held, spacing
from geoheat_env.data._reading.log import Log, naming, read_log
from geoheat_env.data._reading.meter import Meter, hour_range, read_demand, read_energy, read_meter
from geoheat_env.data._reading.options import HouseOptions, ReadOptions
from geoheat_env.data._reading.price import (
    EUR_PER_KWH,
    Prices,
    check_plausible,
    known_unit,
    price_column,
    read_prices,
)
from geoheat_env.data._reading.stamps import show
from geoheat_env.data._reading.table import Column, find_column
