"""The weekly timetable, and the dated runs that follow from it."""
