"""Replanning after a change. `replanning` is the way in.

It takes turns from the `agenda`. For each, `stretches` says how much of a working to plan, `choice` finds the path, and
`draft` reserves it. When that fails, `together` plans a group, by `untangle` or `shuttle_dispatch`. `suspension` says
which plans are not safe while the repair is paused.
"""
