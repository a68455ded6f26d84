"""Fits extra trains around a day's timetable."""
