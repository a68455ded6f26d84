"""Reads a site file, its overlay and its timetable.

Start at `loading`. `site_file` and `overlay` give the site; `timetable_rows` and `timetable_file` give its trains.
"""
