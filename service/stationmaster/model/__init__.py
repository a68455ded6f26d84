"""Validated data: the site, its timetable, events, what is known of each train, and the published plan.

Everything is checked when it is built, so the layers above trust it. Times are whole seconds since the epoch.
"""
