"""Makes a site file and a timetable from static GTFS. `importer` is the way in."""
