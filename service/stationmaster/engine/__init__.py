"""Timed claims on resources, and the cheapest way through them. Knows nothing of railways.

A job is a graph of `operations`. `reservations` holds what other jobs have claimed, `search` finds one job's
cheapest path through what is left, and `retime` shifts several jobs later together without changing their order.
"""
