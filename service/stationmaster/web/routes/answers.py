"""The shapes of HTTP answers, besides the plan and the receipt."""

from typing_extensions import TypedDict

from stationmaster.model.published import Consequences, FeedStatus, Forecast, LatestStart, ListedBottleneck


class Problem(TypedDict):
    """Names the cause, and what to do about it."""

    detail: str


class ListedSite(TypedDict):
    """`now` and `speed` are those of the site's clock. `connections` says whether it can use `mqtt` and `redis`."""

    id: str
    name: str
    home: str
    timezone: str
    tracking: str
    now: str
    speed: float
    connections: dict[str, bool]


class _OfAPlan(TypedDict):
    site: str
    version: int
    at: str


class Forecasts(_OfAPlan):
    forecasts: list[Forecast]


class Bottlenecks(_OfAPlan):
    bottlenecks: list[ListedBottleneck]


class LatestStartAnswer(_OfAPlan, LatestStart):
    """`start` is null if there is none. `event` books it, once it is given a `train`."""


class WhatIf(_OfAPlan, Consequences):
    """If it is not `possible`, `detail` says why. `undo` lists the events that would take it back."""


class Feeds(TypedDict):
    """`files_refused` says why a change to the site file or the timetable is not in use."""

    feeds: list[FeedStatus]
    files_refused: str | None


class WhoIsCalling(TypedDict):
    name: str | None
    role: str


class Readiness(TypedDict):
    """`sites` is empty for a caller who may not see them."""

    ready: bool
    sites: dict[str, dict[str, bool]]
