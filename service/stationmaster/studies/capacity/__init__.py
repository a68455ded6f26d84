"""The studies of one site: `freight_capacity`, `paths` (with `proposed`), `occupancy`, `congestion` and `what_if`.

They share `operation` (a simulated day), `waiting` (where trains wait) and `sheet` (tables and charts).
"""
