"""What is wrong between the parts of a site file, each with the path of the key to change."""

import re
from collections.abc import Iterable, Iterator
from itertools import combinations

from stationmaster.model.calendar import EVERY_DAY
from stationmaster.model.errors import Rejected, suggest
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.infrastructure.layout import Block, Station
from stationmaster.model.infrastructure.resources import place_to_close
from stationmaster.model.infrastructure.running import steepest
from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.times import DAY, MINUTE

_HIGHEST_LOAD = 10

KeyPath = tuple[str | int, ...]
Contradictions = Iterator[tuple[KeyPath, str]]


def contradictions(site: Site) -> Contradictions:
    if site.look_ahead < MINUTE:
        yield ("look_ahead",), "look_ahead must be at least '1 min'."
    if not 0 < site.optimiser.search_for <= MINUTE:
        yield ("optimiser", "search_for"), "write from '1 s' to '60 s'. A plain number is minutes."
    for index, block in enumerate(site.blocks):
        yield from _under(("blocks", index), _of_block(site, block, site.blocks[:index]), _of_profile(site, block))
    for code, station in site.stations.items():
        parts = _of_station, _of_tracks, _of_routes, _of_bypass
        yield from _under(("stations", code), *(part(site, code, station) for part in parts))
    for name, train_class in site.classes.items():
        if train_class.crew_hours is not None and train_class.crew_hours <= 24 * MINUTE:
            yield ("classes", name, "crew_hours"), "a plain number is minutes. Write the hours like '8 h'."
        if train_class.power and not train_class.acceleration:
            yield ("classes", name, "power"), "'power' limits 'acceleration'. Give that too."
    yield from _under(("rules", "congestion"), _of_congestion(site))
    yield from _of_maintenance(site)
    yield from _unknown_classes(site, ("timetable_format",), filter(None, [site.timetable_format.default_class]))
    for index, feed in enumerate(site.feeds):
        yield from _under(("feeds", index), _of_feed(site, feed, site.feeds[:index]), _of_feed_names(site, feed))


def _under(path: KeyPath, *groups: Contradictions) -> Contradictions:
    return (((*path, *inner), message) for group in groups for inner, message in group)


def _unknown_classes(site: Site, path: KeyPath, names: Iterable[str] | None) -> Contradictions:
    for name in names or ():
        if site.classes and name not in site.classes:
            yield path, f"there is no class '{name}'. {suggest(name, site.classes)}"


def _unknown_neighbours(site: Site, code: str, path: KeyPath, names: Iterable[str], *also: str) -> Contradictions:
    neighbours = [*site.links[code], *also]
    for name in names:
        if name not in neighbours:
            yield path, f"no block joins '{name}' to {code}. {suggest(name, neighbours)}"


def _unknown_tracks(code: str, station: Station, path: KeyPath, names: Iterable[str]) -> Contradictions:
    for name in names:
        if name not in station.track_by_id:
            yield path, f"{code} has no track '{name}'. {suggest(name, station.track_by_id)}"


def _of_block(site: Site, block: Block, earlier: Iterable[Block]) -> Contradictions:
    for code in block.between:
        if code not in site.stations:
            yield (), f"there is no station '{code}'. {suggest(code, site.stations)}"
    if block.between[0] == block.between[1]:
        yield (), "a block joins two different stations. Change one end."
    if any(set(other.between) == set(block.between) for other in earlier):
        yield (), "these stations have a block already. Keep one, and set its 'lines'."
    if block.lines > 1 and block.lines % 2:
        yield ("lines",), f"lines: {block.lines} cannot be shared evenly. Use 1, 2, 4 or 6."
    if block.aspects and block.sections == 1:
        yield ("aspects",), "'aspects' is for automatic signals. Give 'sections' too, or leave it out."


def _of_profile(site: Site, block: Block) -> Contradictions:
    for key, stretches in (("gradients", block.gradients), ("restrictions", block.restrictions)):
        for index, stretch in enumerate(stretches):
            if not stretch.from_km < (block.km if stretch.to_km is None else stretch.to_km) <= block.km:
                yield (key, index), f"'from_km' and 'to_km' must rise, within the block's {block.km:g} km."
    for index, limit in enumerate(block.restrictions):
        if limit.towards not in (None, *block.between):
            yield ("restrictions", index), f"'towards' must be {' or '.join(block.between)}."
    for (_, one), (index, other) in combinations(enumerate(block.gradients), 2):
        if one.from_km < (other.to_km or block.km) and other.from_km < (one.to_km or block.km):
            yield ("gradients", index), "this gradient overlaps another. Give each its own 'from_km' and 'to_km'."
    for index, gradient in enumerate(block.gradients):
        for name, train_class in site.classes.items():
            for key, rate in (("acceleration", train_class.acceleration), ("braking", train_class.braking)):
                if rate and abs(gradient.per_mille) > steepest(rate):
                    limit_text = f"its {key} of {rate:g} is enough for {steepest(rate):.1f} per mille"
                    yield ("gradients", index), f"this is too steep for class '{name}': {limit_text}. Correct one."


def _of_station(site: Site, code: str, station: Station) -> Contradictions:
    if code == SHED:
        yield (), f"'{SHED}' is kept for routes. Give this station another code."
    yield from _unknown_classes(site, ("halts",), station.halts)


def _of_tracks(site: Site, code: str, station: Station) -> Contradictions:
    for index, track in enumerate(station.tracks):
        path = ("tracks", index)
        if any(other.id == track.id for other in station.tracks[:index]):
            yield path, f"track '{track.id}' is listed twice. Give each track its own id."
        if track.position is None and any(other.position is not None for other in station.tracks):
            yield path, f"track '{track.id}' has no 'position', but others have. Give one to every track, or to none."
        yield from _unknown_classes(site, (*path, "classes"), track.classes)
        yield from _unknown_neighbours(site, code, (*path, "towards"), track.towards or ())
        yield from _unknown_tracks(code, station, (*path, "halves"), track.halves)
        if track.halves and track.id in station.halves:
            yield (*path, "halves"), f"track '{track.id}' cannot both have halves and be one."
        if len(set(track.halves)) < len(track.halves):
            yield (*path, "halves"), "a half is listed twice. List it once."


def _of_routes(site: Site, code: str, station: Station) -> Contradictions:
    for index, route in enumerate(station.routes):
        path, end = ("routes", index), route.from_ or route.to
        if end is None or (route.from_ and route.to):
            yield path, "a route has either 'from' or 'to'. Write one route for each direction."
            continue
        yield from _unknown_neighbours(site, code, path, [end], SHED)
        if not route.tracks:
            yield path, "this route reaches no track. List its 'tracks'."
        if len(set(route.via)) < len(route.via):
            yield (*path, "via"), "a bottleneck is listed twice. List it once."
        yield from _unknown_tracks(code, station, (*path, "tracks"), route.tracks)
        lines = block.lines_each_way if (block := site.links[code].get(end)) else 0
        if max(route.lines, default=0) > lines:
            yield (*path, "lines"), f"there is no line {max(route.lines)}: {end} has {lines} each way, counted from 1."


def _of_bypass(site: Site, code: str, station: Station) -> Contradictions:
    if (bypass := station.bypass) is None:
        return
    yield from _unknown_neighbours(site, code, ("bypass", "between"), bypass.between)
    yield from _unknown_tracks(code, station, ("bypass", "tracks"), bypass.tracks)
    yield from _unknown_classes(site, ("bypass", "classes"), bypass.classes)
    if bypass.between[0] == bypass.between[1]:
        yield ("bypass", "between"), "a bypass joins two different neighbours. Change one end."
    for end in bypass.between:
        if (theirs := end in site.stations and site.stations[end].bypass) and code in theirs.between:
            yield ("bypass",), f"{end} has a bypass on the same block. Put a junction between the two stations."


def _of_congestion(site: Site) -> Contradictions:
    if congestion := site.rules.congestion:
        yield from _unknown_classes(site, ("classes",), congestion.classes)
        if congestion.above > _HIGHEST_LOAD:
            yield ("above",), "a load is a share of the block's time. Write 0.9 for 90%."
        if congestion.below > congestion.above:
            yield ("above",), f"'above' must be at least 'below', which is {congestion.below:g}."
        if not MINUTE <= congestion.review <= congestion.period <= DAY:
            yield (), "'review' must be at least '1 min', and 'period' at least as long but at most '24 h'."


def _of_maintenance(site: Site) -> Contradictions:
    for index, works in enumerate(site.maintenance):
        if any(other.name == works.name for other in site.maintenance[:index]):
            yield ("maintenance", index), f"'{works.name}' is listed twice. Give each its own name."
        if (works.station and works.block) or (works.line and not works.block):
            yield ("maintenance", index), "'line' goes with 'block', and 'station' with 'track' or 'bottleneck'."
        if works.days == EVERY_DAY and works.from_ % DAY == works.until % DAY:
            yield ("maintenance", index), "this never ends. Shorten it, or send a 'closed' event instead."
        try:
            place_to_close(site, works)
        except Rejected as why:
            yield ("maintenance", index), f"maintenance '{works.name}': {why}"


def _of_feed(site: Site, feed: Feed, earlier: Iterable[Feed]) -> Contradictions:
    if any(other.label == feed.label for other in earlier):
        yield (), f"two feeds are called '{feed.label}'. Give each its own 'name'."
    if (feed.format == "gtfs-rt") != bool(feed.schedule):
        yield (), "a 'gtfs-rt' feed, and no other, needs 'schedule': the path of its static GTFS."
    if (feed.format == "describer") != bool(feed.berths):
        yield (), "a 'describer' feed, and no other, needs 'berths': what its steps mean."
    if feed.url and not feed.url.startswith(("http://", "https://", "${")):
        yield ("url",), "'url' must begin with http:// or https://."
    if feed.broker and not feed.topic:
        yield ("broker",), "'broker' needs the 'topic' to subscribe to."
    for key in (key for key, seconds in (("every", feed.every), ("timeout", feed.timeout)) if seconds < 1):
        yield (key,), f"'{key}' must be at least '1 s'."
    for topic in (
        topic for topic in feed.topic if not re.fullmatch(r"(?:(?:[^+#/\0]*|\+)/)*(?:[^+#/\0]*|[+#])", topic)
    ):
        yield ("topic",), f"'{topic}' is not a topic: + and # stand for whole levels, and # comes last."


def _of_feed_names(site: Site, feed: Feed) -> Contradictions:
    for code in (code for code in feed.stations if code not in site.stations):
        yield ("stations", code), f"the site has no station '{code}'. {suggest(code, site.stations)}"
    tracks = dict.fromkeys(track.id for station in site.stations.values() for track in station.tracks)
    for name, track in ((name, track) for name, track in feed.tracks.items() if track not in tracks):
        yield ("tracks", name), f"the site has no track '{track}'. {suggest(track, tracks)}"
    yield from _unknown_classes(site, ("classes",), feed.classes.values())
    for index, step in enumerate(feed.berths):
        if not (step.from_ or step.to):
            yield ("berths", index), "a step needs 'from', 'to' or both."
        if (code := step.station or site.home) not in site.stations:
            yield ("berths", index), f"the site has no station '{code}'. {suggest(code, site.stations)}"
        else:
            yield from _unknown_tracks(code, site.stations[code], ("berths", index), filter(None, [step.track]))
