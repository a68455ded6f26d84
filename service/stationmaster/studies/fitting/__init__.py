"""Fits extra trains around a day's timetable.

`day` holds the `timetabled` trains and finds one path, for a train that `service` describes. `firing`, `loading` and
`packing` are three ways to add many trains. `formulas` and `overtakes` measure the line and the result.
"""
