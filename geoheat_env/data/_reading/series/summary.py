"""What `geoheat inspect` reports alike for energy and for prices."""

from typing import Any

from geoheat_env.data._reading.cells.durations import HOUR_S, MINUTE_S
from geoheat_env.data._reading.cells.stamps import show
from geoheat_env.data._reading.times.intervals import Intervals
from geoheat_env.data._reading.times.log import Log
from geoheat_env.data._reading.times.spacing import Spacing

_MOST_LISTED_GAPS = 20
# A sum of millions of values is still exact to so many digits.
_SIGNIFICANT_DIGITS = 11


def describe_times(log: Log, steps: Spacing, intervals: Intervals) -> dict[str, Any]:
    """How the file was read, and which times it covers."""
    table = log.table
    gaps = intervals.gaps()
    return {
        "time_column": " + ".join(column.name for column in table.time_columns),
        "encoding": table.sheet.encoding,
        "separator": table.sheet.separator,
        "sheet": table.sheet.name,
        "rows": len(log.rows),
        "start": show(intervals.start_s[0]),
        "end": show(intervals.end_s[-1]),
        "utc_offset_hours": None if log.utc_offset_s is None else tidy(log.utc_offset_s / HOUR_S),
        "step_minutes": tidy(steps.step_s / MINUTE_S),
        "regular": steps.regular,
        "hours": tidy(intervals.hours.sum()),
        "gaps": len(gaps),
        "gap_hours": tidy(sum(gap.length_s for gap in gaps) / HOUR_S),
        "first_gaps": [
            {"start": show(gap.start_s), "hours": tidy(gap.length_s / HOUR_S)}
            for gap in gaps[:_MOST_LISTED_GAPS]
        ],
    }


def tidy(value: float) -> float:
    """The value without the rounding noise of long sums, and as an int if it is whole."""
    rounded = float(f"{value:.{_SIGNIFICANT_DIGITS}g}")
    return int(rounded) if rounded.is_integer() else rounded
