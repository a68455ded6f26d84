"""Turns a plan into a problem for the optimiser, and its answer into proposals."""
