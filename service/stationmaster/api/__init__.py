"""The public Python interface. The names in `__all__` keep working in every later release."""

from stationmaster.api.allocator import Allocator, StepResult
from stationmaster.api.planning import EventNotApplied, plan
from stationmaster.model.errors import BadInput
from stationmaster.model.published import Allocation, Plan, Receipt, WhatIf

__all__ = ["Allocation", "Allocator", "BadInput", "EventNotApplied", "Plan", "Receipt", "StepResult", "WhatIf", "plan"]
