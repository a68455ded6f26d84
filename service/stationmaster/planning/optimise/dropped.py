"""Why an answer of the optimiser, or one of its proposals, comes to nothing."""

from enum import Enum


class DropCause(Enum):
    """A cause. Its name, in lower case, is a label in the metrics, and its value is for people."""

    NO_SCHEDULE = "no schedule was found"
    SMALL_GAIN = "the gain was too small"
    FACTS_CHANGED = "the facts had changed meanwhile"
    TOO_LATE = "the first move was already due"
    REPLANNING = "replanning was under way"
    MANUAL_MODE = "the site was in manual mode"
    ALREADY_OFFERED = "another offer stood for the same trains"
    JAM = "moves of one instant would have blocked each other"
    CHECKER = "the checker refused the new plans"
