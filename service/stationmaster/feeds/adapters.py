"""The adapter for each format."""

from pathlib import Path

from stationmaster.feeds.digitraffic import Digitraffic
from stationmaster.feeds.journeys import Adapter
from stationmaster.feeds.matching import Matcher
from stationmaster.feeds.names import Names
from stationmaster.feeds.network_rail import Describer, Trust
from stationmaster.feeds.siri import Siri
from stationmaster.feeds.translation import Translator
from stationmaster.formats.files import beside
from stationmaster.formats.gtfs import Schedule
from stationmaster.model.errors import BadInput, Problem
from stationmaster.model.feeds import Feed
from stationmaster.model.timetable import Timetable


def translator(feed: Feed, timetable: Timetable, site_file: Path) -> Translator:
    site, names, matcher = timetable.site, Names(timetable.site, feed), Matcher(timetable)
    adapter: Adapter
    match feed.format:
        case "gtfs-rt":
            adapter = _gtfs_realtime(beside(site_file, feed.schedule or ""), names)
        case "siri-et":
            adapter = Siri(site, names)
        case "digitraffic":
            adapter = Digitraffic(names)
        case "trust":
            adapter = Trust(feed, names, matcher.known)
        case "describer":
            adapter = Describer(feed, site.home)
    return Translator(site, feed, adapter, names, matcher)


def _gtfs_realtime(path: Path, names: Names) -> Adapter:
    from stationmaster.feeds.gtfs_realtime import GtfsRealtime  # protobuf is loaded only where it is needed

    adapter = GtfsRealtime(Schedule(path), names)
    if not adapter.stations:
        raise BadInput(Problem("none of its stops is a station of the site. Give the station's 'stop_id'.", str(path)))
    return adapter
