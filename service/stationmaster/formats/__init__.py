"""Files and bytes to validated data and back: the site file, the timetable, event files, schemas, the stored state."""
