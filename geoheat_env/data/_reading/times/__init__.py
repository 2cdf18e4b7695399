"""Step 3: from a table to a log, whose rows are in standard time and cover known intervals.

`log.read_log` is the way in.
"""
