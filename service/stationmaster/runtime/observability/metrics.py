"""Prometheus metrics. No label holds a train's number, so the number of series depends on the site alone."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from itertools import chain
from typing import NamedTuple, get_args

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily, Metric

from stationmaster.live import learning
from stationmaster.live.state import Snapshot, StepOutcome
from stationmaster.live.views import statistics
from stationmaster.live.views.alerts import alerts
from stationmaster.model.doubt import LEADS
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import AlertKind, EventStatus, FeedStatus, ListedBottleneck
from stationmaster.model.times import MINUTE
from stationmaster.model.trains.train import Status
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.runtime.loop_priority import SlicedJob
from stationmaster.runtime.watchdog import Overrun, working_for

_SAMPLES_IN_A_BATCH = 100
_FAST = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1, 5)
_STEPS = (0.01, 0.05, 0.1, 0.25, 0.5, 1)
_ERRORS = tuple(minutes * MINUTE for minutes in (1, 2, 5, 10, 30))
_MINUTES = tuple(60 * minutes for minutes in (0, 1, 3, 5, 10, 15, 30, 60, 120))

_GAUGES = {
    "site_served": ("Whether some replica runs the site, with both its servers.",),
    "site_failed": ("Whether the site has failed on this replica, and is served by none.",),
    "site_set_aside": ("Whether no replica runs the site, because it has overrun again and again.",),
    "connection_up": ("Whether the site can use this server.", "server"),
    "feed_up": ("Whether a feed's URL or broker can be reached.", "feed"),
    "files_refused": ("Whether the site's files have changed, and the change is not in use.",),
    "topics_too_large": ("Topics that are not published, as they are over the broker's size limit.",),
    "plan_version": ("The version of the published plan.",),
    "feed_age_seconds": ("Time since the last event, or since the first start, on the site's clock.",),
    "trains": ("Trains in the look-ahead window.", "status"),
    "trains_replanning": ("Trains whose replanning is not finished. They do not count as unplaced.",),
    "alerts": ("Alerts in force.", "kind"),
    "trains_waiting_outside": ("Trains that are due at the home station and have not arrived.",),
    "planned_waiting_outside_seconds": ("Waiting outside the home station that the plan foresees.",),
    "track_occupied": ("Whether a train is on the track.", "station", "track"),
    "track_occupancy_ratio": ("The share of the next hour for which the track is taken.", "station", "track"),
    "bottleneck_occupancy_ratio": ("The share of the next hour for which it is taken.", "station", "bottleneck"),
    "caused_waiting_seconds": ("Waiting still to come, by where its cascade begins.", "kind", "station", "name"),
    "manual_mode": ("Whether the service only checks and warns.",),
    "congested": ("Whether the traffic was congested at the last review.",),
    "ruling_block_load_ratio": ("The share of the busiest block's time that the trains due need.",),
}


class SiteReadings(NamedTuple):
    """The state of one running site, from which its gauges are read."""

    site: Site
    snapshot: Snapshot
    connections: dict[str, bool]
    bottlenecks: Callable[[], Sequence[ListedBottleneck]]
    feeds: Sequence[FeedStatus]
    are_files_refused: bool
    topics_too_large: int


class ReplicaReadings(NamedTuple):
    """The state of this replica, from which the gauges are read."""

    now: int
    has_store: bool
    replicas: int
    served: dict[str, bool]  # each site, wherever it runs
    failed: Sequence[str]
    sites: Sequence[SiteReadings]  # those that run here
    set_aside: Sequence[str] = ()


async def _gauges(replica: ReplicaReadings, job: SlicedJob) -> list[Metric]:
    now, has_store, replicas, served, failed, sites, set_aside = replica
    families = {
        name: GaugeMetricFamily(f"stationmaster_{name}", text, labels=["site", *labels])
        for name, (text, *labels) in _GAUGES.items()
    }
    for site, is_served in served.items():
        families["site_served"].add_metric([site], is_served)
        families["site_failed"].add_metric([site], site in failed)
        families["site_set_aside"].add_metric([site], site in set_aside)
    for each in sites:
        with suppress(Overrun), working_for(each.site.id):  # the other sites still get their gauges
            for name, value, *labels in _readings(each, now):
                families[name].add_metric([each.site.id, *labels], value)
        await job.pause_if_due()
    return [
        GaugeMetricFamily("stationmaster_store_up", "Whether this replica can write to Redis.", has_store),
        GaugeMetricFamily("stationmaster_replicas", "How many replicas this one knows to be alive.", replicas),
        *families.values(),
    ]


class _SampleBatch(NamedTuple):
    """As many of a metric family's samples as can be written in one slice of time."""

    family: Metric
    start: int

    def collect(self) -> Iterator[Metric]:
        part = copy(self.family)
        part.samples = part.samples[self.start : self.start + _SAMPLES_IN_A_BATCH]
        yield part

    def as_text(self) -> bytes:
        text = prometheus.generate_latest(self)
        return text.split(b"\n", 2)[2] if self.start else text  # only the first part has HELP and TYPE


class Metrics:
    """A replica's metrics. Counters change as things happen, and gauges are read from the plans at each scrape."""

    def __init__(self) -> None:
        self.registry = prometheus.CollectorRegistry()
        self._by_site: list[prometheus.Counter | prometheus.Histogram] = []
        self._scraping = asyncio.Lock()
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]  # more series, which nothing reads
        prometheus.ProcessCollector(registry=self.registry)
        text = "HTTP requests turned away for their host, origin, credentials or rate."
        self.refusals = prometheus.Counter("stationmaster_refused_requests", text, ["status"], registry=self.registry)
        for status in ("401", "403", "421", "429"):
            self.refusals.labels(status)
        text = "Times that a site's work took too long on this replica, and was interrupted."
        # Not forgotten with the site's other series, since an overrun may be what stops the site.
        self.overruns = prometheus.Counter("stationmaster_overruns", text, ["site"], registry=self.registry)
        self.events = self._counter("events", "Events by outcome.", "outcome")
        self.track_changes = self._counter("track_changes", "Stops given another track.", "announced")
        self.stops = self._counter("stops", "Stops made at the home station, within 5 min of time or not.", "punctual")
        self.searches = self._counter("searches", "Searches of the optimiser: done, or failed.", "outcome")
        self.saved = self._counter("saved_cost", "What the optimiser has saved.")
        self.dropped = self._counter("dropped_proposals", "What the optimiser found, but was not used.", "cause")
        self.feeds = self._counter("feed_items", "A feed's messages, their entries, and its events.", "feed", "outcome")
        self.lost = self._counter("lost_messages", "Events and feed messages that came by MQTT and were never read.")
        self.decision = self._histogram("decision_seconds", "Time to apply a batch of events and replan.", _FAST)
        self.step = self._histogram("step_seconds", "Time of each step, with or without events.", _STEPS)
        self.commit = self._histogram("commit_seconds", "Time to store a batch of events.", _FAST)
        self.waiting = self._histogram("waiting_outside_seconds", "Waiting outside the home station.", _MINUTES)
        self.lateness = self._histogram("lateness_seconds", "Lateness at the home station.", _MINUTES)
        text = "How far a forecast was out, early or late, by how long ahead it stood."
        self.forecast_error = self._histogram("forecast_error_seconds", text, _ERRORS, "lead_minutes")

    async def as_text(self, replica: ReplicaReadings, job: SlicedJob, may_see: Callable[[str], bool]) -> bytes:
        """The series of the replica itself, and those of each site that `may_see` allows."""
        texts = []
        async with self._scraping:
            for family in chain(await _gauges(replica, job), self.registry.collect()):
                family.samples = [s for s in family.samples if "site" not in s.labels or may_see(s.labels["site"])]
                for start in range(0, len(family.samples) or 1, _SAMPLES_IN_A_BATCH):
                    await job.pause_if_due()
                    texts.append(_SampleBatch(family, start).as_text())
        return b"".join(texts)

    def forget(self, site: str) -> None:
        """Remove a site's series. Its next owner counts from zero, which Prometheus handles as a counter reset."""
        for metric in self._by_site:
            metric.remove_by_labels({"site": site})

    def _counter(self, name: str, text: str, *labels: str) -> prometheus.Counter:
        made = prometheus.Counter(f"stationmaster_{name}", text, ["site", *labels], registry=self.registry)
        self._by_site.append(made)
        return made

    def _histogram(self, name: str, text: str, buckets: Sequence[float], *labels: str) -> prometheus.Histogram:
        made = prometheus.Histogram(
            f"stationmaster_{name}", text, ["site", *labels], registry=self.registry, buckets=buckets
        )
        self._by_site.append(made)
        return made


class SiteMetrics:
    """The counters and histograms of one site."""

    def __init__(self, metrics: Metrics, site: str) -> None:
        self._site, self._feeds = site, metrics.feeds
        self._events = {status: metrics.events.labels(site, status) for status in get_args(EventStatus)}
        self._changes = {flag: metrics.track_changes.labels(site, str(flag).lower()) for flag in (True, False)}
        self._stops = {flag: metrics.stops.labels(site, str(flag).lower()) for flag in (True, False)}
        self._searches = [metrics.searches.labels(site, outcome) for outcome in ("failed", "done")]
        self._dropped = {cause: metrics.dropped.labels(site, cause.name.lower()) for cause in DropCause}
        self._saved, self._lost = metrics.saved.labels(site), metrics.lost.labels(site)
        self._decision, self._commit = metrics.decision.labels(site), metrics.commit.labels(site)
        self._waiting, self._lateness = metrics.waiting.labels(site), metrics.lateness.labels(site)
        self._step = metrics.step.labels(site)
        self._errors = {lead: metrics.forecast_error.labels(site, lead // MINUTE) for lead in LEADS}

    def count_search(self, is_done: bool) -> None:
        self._searches[is_done].inc()

    def count_feed(self, feed: str, outcome: str, count: int) -> None:
        self._feeds.labels(self._site, feed, outcome).inc(count)

    def count_lost(self, count: int) -> None:
        self._lost.inc(count)

    def count_event(self, status: EventStatus) -> None:
        self._events[status].inc()

    def observe_step(self, seconds: float) -> None:
        self._step.observe(seconds)

    def observe(self, site: Site, outcome: StepOutcome, deciding_seconds: float, storing_seconds: float) -> None:
        if outcome.gained > 0:
            self._saved.inc(outcome.gained)
        for cause in outcome.dropped:
            self._dropped[cause].inc()
        if outcome.receipts:
            self._decision.observe(deciding_seconds)
            self._commit.observe(storing_seconds)
        for change in outcome.changes.values():
            for was_announced in statistics.track_changes(site, change, outcome.head.now):
                self._changes[was_announced].inc()
            for lead, late in learning.forecast_errors(change):
                self._errors[lead].observe(abs(late))
            for stop in statistics.completed_stops(site, change):
                self._stops[stop.lateness <= statistics.PUNCTUAL].inc()
                self._lateness.observe(stop.lateness)
                self._waiting.observe(stop.waiting)


def _readings(readings: SiteReadings, now: int) -> Iterator[tuple[str, float, *tuple[str, ...]]]:
    site, snapshot, connections, bottlenecks, feeds, are_files_refused, topics_too_large = readings
    yield "topics_too_large", topics_too_large
    yield "files_refused", are_files_refused
    yield from (("feed_up", not feed["failure"], feed["feed"]) for feed in feeds)
    for server, is_up in connections.items():
        yield "connection_up", is_up, server
    yield "plan_version", snapshot.head.version
    if not snapshot.head.version:
        return
    yield "feed_age_seconds", max(0, now - snapshot.head.last_news)
    yield "trains_replanning", sum(train.replanning for train in snapshot.trains)
    statuses = Counter(t.status for t in snapshot.trains if not (t.replanning and t.status == "unplaced"))
    yield from (("trains", statuses[status], status) for status in get_args(Status))
    kinds = Counter(alert.kind for alert in alerts(site, snapshot))
    yield from (("alerts", kinds[kind], kind) for kind in get_args(AlertKind))
    yield "manual_mode", snapshot.head.mode_at(site) == "manual"
    if traffic := snapshot.head.traffic:
        yield "congested", traffic.is_congested
        yield "ruling_block_load_ratio", traffic.load
    caused: dict[tuple[str, str, str], float] = defaultdict(float)
    for each in bottlenecks():  # a block and its bypass have the same labels
        caused[each["kind"], each["station"], each["name"]] += each["minutes"] * 60
    yield from (("caused_waiting_seconds", round(seconds), *labels) for labels, seconds in caused.items())
    waits = list(statistics.waits_ahead(site, snapshot.trains))
    yield "trains_waiting_outside", sum(due < now for due, _ in waits)
    yield "planned_waiting_outside_seconds", sum(seconds for _, seconds in waits)
    for resource, (is_taken, share) in statistics.occupancy(site, snapshot.trains, now).items():
        yield f"{resource.kind}_occupancy_ratio", share, resource.station, resource.name
        if resource.kind == "track":
            yield "track_occupied", is_taken, resource.station, resource.name
