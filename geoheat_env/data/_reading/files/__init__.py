"""Step 1: from a file, or a pandas table, to sheets, which are grids of text cells.

`source.read_source` gives the bytes, and `formats.read_sheets` hands them to their reader.
"""
