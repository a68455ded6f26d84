"""GTFS files: `tables` and `schedule` read a static feed, and `trip_updates` writes the plan as GTFS-Realtime."""
