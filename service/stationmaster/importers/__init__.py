"""Drafts a site file, and a timetable, from data that a railway already has.

`spreadsheet` starts from a timetable and `gtfs` from a static GTFS feed. Both use `sketch` to write the site file.
"""
