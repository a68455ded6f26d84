"""Reads static GTFS, and writes GTFS-Realtime."""
