"""The site's names for a feed's stations, tracks and kinds of train."""

from collections.abc import Sequence

from stationmaster.formats.site.timetable_rows import loose_spelling
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.infrastructure.site import Site

_FREIGHT_KINDS = ("freighttrain", "cargo", "freight")


class SiteNames:
    """Translates a feed's names for stations, tracks and classes into the site's names."""

    def __init__(self, site: Site, feed: Feed) -> None:
        self._site, self._feed, stations = site, feed, site.stations.items()
        own = [(name, code) for code, each in stations for name in (each.name, code, each.stop_id)]
        own += [(track.stop_id, code) for code, each in stations for track in each.tracks]
        own += [(name, code) for code, names in feed.stations.items() for name in names]
        self._stations = {name.casefold(): code for name, code in own if name}
        self._tracks = {
            code: {loose_spelling(name): t.id for t in each.tracks for name in (t.stop_id, t.id) if name}
            for code, each in stations
        }

    def station(self, *names: object) -> str | None:
        """Return the site's code for the first of these names that is known."""
        codes = (self._stations.get(name.casefold()) for name in names if isinstance(name, str))
        return next(filter(None, codes), None)

    def track(self, station: str, *names: str | None) -> str | None:
        for name in (self._feed.tracks.get(each.strip(), each) for each in names if each):
            is_exact = name in self._site.stations[station].track_by_id
            if track := name if is_exact else self._tracks[station].get(loose_spelling(name)):
                return track
        return None

    def track_or_label(self, station: str, label: str | None, stop: str | None) -> str | None:
        """Return the site's track, or else the feed's label, so that the unknown track can be counted."""
        return self.track(station, stop, label) or label

    def train_class(self, kinds: Sequence[str]) -> str:
        """Choose a class: the mapped one, or one of the same name, or `freight` for a freight, or the first other."""
        classes, mapped = {name.casefold(): name for name in self._site.classes}, self._feed.classes
        for kind in kinds:
            if found := mapped.get(kind) or classes.get(kind.casefold()):
                return found
        if not classes:
            return next(iter(kinds), "train")
        is_freight = any(kind.casefold() in _FREIGHT_KINDS for kind in kinds)
        suitable = [name for key, name in classes.items() if (key == "freight") == is_freight]
        return next(iter(suitable or classes.values()))
