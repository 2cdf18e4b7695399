"""Step 2: from sheets to one table with a column of stamps, and to the rows that are meant.

`search.find_table` is the way in. `rows` and `unit_columns` then choose among the table's rows.
"""
