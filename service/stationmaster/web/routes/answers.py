"""The shapes of HTTP answers, besides the plan and the receipt. Their names and docstrings are published."""

from typing import NotRequired

from typing_extensions import TypedDict

from stationmaster.model.published import FeedStatus, Forecast, LatestStart, ListedBottleneck, PlanVersion


class Problem(TypedDict):
    """An error. Names the cause, and what to do about it."""

    detail: str


class ListedSite(TypedDict):
    """One site of the service.

    `now` and `speed` are those of the site's clock. `connections` says whether it can use `mqtt` and `redis`.
    `set_aside` is there only while the site is set aside, and says so in words.
    """

    id: str
    name: str
    home: str
    timezone: str
    tracking: str
    now: str
    speed: float
    connections: dict[str, bool]
    set_aside: NotRequired[str]


class Forecasts(PlanVersion):
    """When each train is expected at each station."""

    forecasts: list[Forecast]


class Bottlenecks(PlanVersion):
    """The places where waiting begins, the worst first."""

    bottlenecks: list[ListedBottleneck]


class LatestStartAnswer(PlanVersion, LatestStart):
    """An extra train's path. `start` is null if there is none. `event` books it, once it is given a `train`."""


class Feeds(TypedDict):
    """The state of each feed. `files_refused` says why a change to the site file or the timetable is not in use."""

    feeds: list[FeedStatus]
    files_refused: str | None


class WhoIsCalling(TypedDict):
    """The caller's name and roles. `role` holds at every site that `sites` does not name; null means no role there."""

    name: str | None
    role: str | None
    sites: NotRequired[dict[str, str]]


class Readiness(TypedDict):
    """Whether the service is ready. `sites` has only those that the caller may see."""

    ready: bool
    sites: dict[str, dict[str, bool]]
