"""The search for the best order of many jobs at once.

`_native` is compiled from `native`, and `search` runs it on two threads against the clock. Neither knows of railways.
`budget` shares one command's time among the searches of a replayed day.
"""

from importlib import import_module

from stationmaster.model.errors import BadInput

DEFAULT_BUDGET_SECONDS = 10
_REMEDY = "Install a C++ compiler (g++ or clang++) and Python's headers, then install Stationmaster again."


def why_unavailable() -> str | None:
    """Why the optimiser cannot run and what to do about it, or None if it can run."""
    try:
        import_module("stationmaster.optimiser._native")
    except ImportError as error:
        return f"The optimiser cannot be loaded: {error}. {_REMEDY}"
    return None


def require_optimiser() -> None:
    if reason := why_unavailable():
        raise BadInput(reason)
