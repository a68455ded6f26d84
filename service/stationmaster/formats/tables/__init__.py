"""Reads and writes tables as spreadsheets save them.

`table` reads a CSV or Excel file, `headers` finds its columns, and `cells` and `clock_cells` parse its values.
"""
