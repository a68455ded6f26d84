"""A site's files, read again when they change. If the new ones are bad, the old ones stay."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from stationmaster.feeds.translation import Translator
from stationmaster.feeds.translators import translator
from stationmaster.formats.site.loading import beside, load, site_file_in, timetable_file_of
from stationmaster.formats.site.site_file import read_site
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.optimiser import require_optimiser
from stationmaster.runtime.observability import logs
from stationmaster.runtime.site.feed_sources import Source, source_of
from stationmaster.runtime.threads import ThreadQueue

_Stamps = dict[Path, tuple[int, int, int] | None]


class LoadedFiles(NamedTuple):
    """What a site's files hold: the timetable with its site, and the feeds."""

    timetable: Timetable
    feeds: Sequence[tuple[Source, Translator]]


class SiteFiles:
    """Watches one site's files, and holds the last version of them that was valid."""

    def __init__(self, path: Path, policy: str | None) -> None:
        self._path, self._policy = site_file_in(path), policy
        self._read_at = self._seen = _stamps([self._path])
        self.loaded = self._load()
        self.id = self.loaded.timetable.site.id
        self.refusal: str | None = None
        self.has_changed = asyncio.Event()

    async def reload_if_changed(self, threads: ThreadQueue) -> None:
        """Reload changed files once they are the same at two checks in a row, since one may be half written."""
        before, self._seen = self._seen, _stamps(list(self._read_at))
        if self._seen == self._read_at or self._seen != before:
            return
        self._read_at = self._seen
        try:
            loaded = await threads.run(self.id, self._load)
            if (name := loaded.timetable.site.id) != self.id:
                raise BadInput(InputProblem(f"the id has changed to '{name}'. That needs a restart.", str(self._path)))
        except BadInput as error:
            first, *others = error.problems
            self.refusal = f"{first}" + f" And {len(others)} more, which `stationmaster check` lists." * bool(others)
            logs.warning("the changed files are refused, and the old ones stay", site=self.id, why=self.refusal)
        except Exception:
            self.refusal = "Through a fault in Stationmaster, they cannot be read. The log has the details."
            logs.exception("the changed files cannot be read", site=self.id)
        else:
            self.loaded, self.refusal = loaded, None
            self.has_changed.set()

    def _load(self) -> LoadedFiles:
        # Stamped before they are read, so that a change in between is seen at the next check.
        own = _stamps([self._path])
        self._read_at = self._read_at | own
        self._read_at = own | _stamps(self._named_by(read_site(self._path)))
        timetable = load(self._path, policy=self._policy)
        if timetable.site.policy == "optimise":
            require_optimiser()  # says now if it is missing
        feeds = [(source_of(f, timetable.site), translator(f, timetable, self._path)) for f in timetable.site.feeds]
        return LoadedFiles(timetable, feeds)

    def _named_by(self, site: Site) -> list[Path]:
        schedules = (beside(self._path, feed.schedule) for feed in site.feeds if feed.schedule)
        return [*filter(None, [timetable_file_of(self._path, site)]), *schedules]


def _stamps(paths: Sequence[Path]) -> _Stamps:
    stamps: _Stamps = dict.fromkeys(paths)
    for path in paths:
        with suppress(OSError, ValueError):
            status = path.stat()
            stamps[path] = status.st_mtime_ns, status.st_size, status.st_ino
    return stamps
