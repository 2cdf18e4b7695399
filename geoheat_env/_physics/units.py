"""Conversions between units."""

W_PER_KW = 1000.0
SECONDS_PER_HOUR = 3600.0
ZERO_CELSIUS_K = 273.15
