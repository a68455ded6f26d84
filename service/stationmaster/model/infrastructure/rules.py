"""How the railway is worked: its classes of train, what things cost, and its operating rules."""

from typing import Annotated, Literal

from pydantic import Field

from stationmaster.model.daily import Daily
from stationmaster.model.fields import Id, Ids, Number, Positive, Price, Seconds, Settings, Speed, one_or_many, written

Acceleration = Annotated[Number, Field(ge=0.01, le=3)]
Load = Annotated[Number, Field(gt=0, le=1000)]


class Costs(Settings):
    """The prices that a plan pays, besides waiting."""

    change: Price = 5
    """For a stop off its booked track, in weighted minutes."""
    off_type: Price | None = None
    """For a stop on a track meant for other trains. Forbidden if not given."""
    off_bypass: Price = 5
    """For going through a station whose bypass the train could take."""


class Peak(Daily):
    """A time of day in which a class has another priority."""

    priority: int
    """Of the trains that are expected on the site during it."""


class TrainClass(Settings):
    """A kind of train: its priority and its performance."""

    priority: int = 5
    """1 goes first."""
    weight: Price = 1
    """What a minute of its waiting costs."""
    speed: Positive = 100
    """km/h."""
    platform: bool = True
    """Whether its stops need a platform."""
    acceleration: Acceleration | None = None
    """m/s² on the level. Instant if not given."""
    braking: Acceleration | None = None
    """m/s² on the level. Instant if not given."""
    power: Annotated[Number, Field(ge=0.1, le=100)] | None = None
    """kW for each tonne, left after rolling and air resistance. It limits acceleration at speed, and speed uphill."""
    peaks: Annotated[tuple[Peak, ...], one_or_many(Peak)] = ()
    """Times of day at which it has another priority."""
    promote_after: Seconds | None = None
    """Replaces `rules.promote_after`."""
    crew_hours: Seconds | None = None
    """How long its crew may still work when the train comes onto the site, unless an event says."""


class Congestion(Settings):
    """When traffic counts as congested, and how trains are then grouped into platoons."""

    above: Load = 0.9
    """Traffic is congested once the trains due need this share of a block's time."""
    below: Load = 0.7
    """And free again once they need less than this."""
    period: Seconds = written("1 h")
    """How far ahead trains are counted."""
    review: Seconds = written("15 min")
    platoon: Annotated[int, Field(ge=0, le=100)] = 3
    """The most trains sent one way while others wait to go the other. 0: only report the congestion."""
    classes: Ids | None = None
    """The classes that run in platoons. All if not given."""


class Rules(Settings):
    """Operating rules that refine the `priority` policy."""

    strict_priority: bool = False
    """Whether a train goes first even if that costs another more than twice what it gains."""
    within_class: Literal["arrival", "due_date"] = "arrival"
    """`due_date`: first the train that the timetable has at the end of its path first."""
    promote_after: Seconds | None = None
    """A train that would be later than this is promoted."""
    promote_to: int | None = None
    """The priority of a train promoted for lateness. Ahead of every class if not given."""
    crew_margin: Seconds = written("30 min")
    """A train is promoted if its crew would have less than this to spare."""
    congestion: Congestion | None = None


class Optimiser(Settings):
    """The settings of the `optimise` policy."""

    search_for: Seconds = written("2 s")
    """After each change, in the service."""
    least_gain: Price = 0.5
    """A change is made only if it lowers the cost by this much, in weighted minutes."""
    announced_change: Price = 13
    """What it costs to take back a track that has been announced, under every policy."""
    half_life: Seconds = written("2 h")
    """Waiting this much further ahead counts half in the search, since it may never come. 0: it all counts alike."""
    advisory: bool = False
    """Whether the service only offers its changes, for a controller to accept."""


class Maintenance(Daily):
    """A closure that comes round every day or week."""

    name: Id
    station: Id | None = None
    track: Id | None = None
    bottleneck: Id | None = None
    block: tuple[Id, Id] | None = None
    """The direction from the first station to the second."""
    line: Annotated[int, Field(ge=1)] | None = None
    single_line: bool = False
    """Whether trains may pass it on the other direction's line."""
    single_line_speed: Speed | None = None
