"""A mapping of limited size, for what a feed has said recently."""

from collections import OrderedDict
from typing import Generic, TypeVar

_MOST_KEPT = 20_000  # some days of a large station's trains
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class RecentValues(Generic[_Key, _Value]):
    """A mapping that drops its oldest entry when it is full."""

    def __init__(self) -> None:
        self._values: OrderedDict[_Key, _Value] = OrderedDict()

    def get(self, key: _Key) -> _Value | None:
        return self._values.get(key)

    def put(self, key: _Key, value: _Value) -> None:
        self._values[key] = value
        self._values.move_to_end(key)
        if len(self._values) > _MOST_KEPT:
            self._values.popitem(last=False)
