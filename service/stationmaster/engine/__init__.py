"""Timed claims on resources, and the cheapest way through them. It knows nothing of railways.

A job is a graph of `operations`. `reservations` holds what other jobs have claimed, and `search` finds one job's
cheapest path through what is left. `retiming`, `dispatching` and `escape` free jobs that hold each other up.
`flatten` turns jobs into the `nodes` that the optimiser takes. The searches can be paused: see `slices`.
"""
