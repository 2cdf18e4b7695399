"""What one cell can hold: a number, a unit or a stamp, which is a date with its time of day."""
