"""Makes a site file and a timetable from static GTFS.

Start at `importer`. `line` finds the stations and the distances, and `rows` makes the timetable's rows.
"""
