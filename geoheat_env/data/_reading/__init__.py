"""From a user's file to values over time.

Each folder is a step that feeds the next, and all of them parse with `cells`:

1. `files` turns a file into a `Sheet`, a grid of text cells.
2. `tables` finds the `Table` in it: the headings, the column of stamps and the rows of data.
3. `times` makes a `Log` of those rows, sorted and in local standard time.
4. `series` reads the log's columns as energy, prices or weather.

Where a file leaves its meaning open, a step raises an error that names the flag to pass. Where
it can make a safe guess, it adds a sentence to the `notes` that the user is shown.
"""

from geoheat_env.data._reading.cells.durations import HOUR_S
from geoheat_env.data._reading.cells.stamps import show
from geoheat_env.data._reading.cells.units import is_fuel
from geoheat_env.data._reading.files.source import as_source
from geoheat_env.data._reading.options import Date, Names, ReadOptions
from geoheat_env.data._reading.series.demand import electricity_warning, read_demand
from geoheat_env.data._reading.series.energy import read_energy
from geoheat_env.data._reading.series.inspect import inspect_file
from geoheat_env.data._reading.series.meter import Meter, read_meter
from geoheat_env.data._reading.series.price import (
    EUR_PER_KWH,
    price_column,
    stamp_warning,
    stated_unit,
)
from geoheat_env.data._reading.series.weather import Weather, read_weather, weather_in
from geoheat_env.data._reading.tables.table import Column, find_column
from geoheat_env.data._reading.times.intervals import held, hour_range
from geoheat_env.data._reading.times.log import Log, read_log
from geoheat_env.data._reading.times.spacing import spacing
