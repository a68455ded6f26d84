"""Turns the messages of real-time feeds into events.

An adapter reads a message as `journeys`, `matching` finds each journey's run, and `translation` makes the events.
Start at `translators`, which puts these parts together for one feed.
"""
