"""The check for the compiled library, which an install without a C++ compiler lacks."""

from stationmaster.model.errors import BadInput
from stationmaster.optimiser import why_unavailable


def library() -> None:
    """Loads it, or raises `BadInput` with the remedy."""
    if reason := why_unavailable():
        raise BadInput(reason)
