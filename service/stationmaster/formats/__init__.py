"""Reads and writes files: bytes to validated data, and back.

`site` reads sites and timetables, `gtfs` handles GTFS, and `storage` holds the stored state. The other modules each
handle one kind of file. They share `text`, `archives`, `yaml_file` and `tables`.
"""
