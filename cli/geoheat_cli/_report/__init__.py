"""The report: one HTML page, and its tables in other formats."""
