"""Replanning after a change. `replanning` is the way in."""
