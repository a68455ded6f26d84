"""Reads a site file and its timetable. `loading` is the way in."""
