"""Days of trouble, played against the live core to compare policies and settings.

`noise` draws the `trouble`, or `recorded` reads it from a site's events. `playing` runs one of the `variants` through
it, while `railway` moves the trains. `steadiness` and `real_cost` score the days, and `comparison` gives the findings.
"""
