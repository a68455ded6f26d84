"""Decides each train's tracks and times.

A working (`workings`) is what gets planned. `paths` turns it into a graph for the engine, priced by `cost`. `repair`
replans what a change has touched in the `plan_state`, in the `order` of the policy. `optimise` prepares the optimiser's
search, and `explain` says why.
"""
