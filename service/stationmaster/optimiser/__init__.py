"""The search for the best order of many jobs at once.

The steps are compiled from `native`. `library` loads them, and `search` runs them on two threads against the clock.
None of those knows of railways. `budget` shares one command's time among the searches of a replayed day.
"""

DEFAULT_BUDGET_SECONDS = 10
