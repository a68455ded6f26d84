"""Making a site file, and a timetable, from what a railway has already."""
