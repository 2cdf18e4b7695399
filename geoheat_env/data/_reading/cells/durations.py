"""Lengths of time. The reader counts all time in seconds, and moments in seconds since 1970."""

MINUTE_S = 60
HOUR_S = 3600.0
DAY_S = 86_400
WEEK_S = 7 * DAY_S
