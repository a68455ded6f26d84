"""Builds the translator for a feed, with the adapter for its format."""

from pathlib import Path

from stationmaster.feeds.adapters.digitraffic import Digitraffic
from stationmaster.feeds.adapters.network_rail import Describer, Trust
from stationmaster.feeds.adapters.siri import Siri
from stationmaster.feeds.journeys import Adapter
from stationmaster.feeds.matching import RunMatcher
from stationmaster.feeds.names import SiteNames
from stationmaster.feeds.translation import Translator
from stationmaster.formats.gtfs.schedule import GtfsSchedule
from stationmaster.formats.site.loading import beside
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.timetable.weekly import Timetable


def translator(feed: Feed, timetable: Timetable, site_file: Path) -> Translator:
    site, names, matcher = timetable.site, SiteNames(timetable.site, feed), RunMatcher(timetable)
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


def _gtfs_realtime(path: Path, names: SiteNames) -> Adapter:
    from stationmaster.feeds.adapters.gtfs_realtime import GtfsRealtime  # protobuf is loaded only where it is needed

    adapter = GtfsRealtime(GtfsSchedule(path), names)
    if not adapter.stations:
        why = "none of its stops is a station of the site. Give the station's 'stop_id'."
        raise BadInput(InputProblem(why, str(path)))
    return adapter
