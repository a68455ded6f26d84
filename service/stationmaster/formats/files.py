"""A site with its timetable, and files of events."""

from pathlib import Path
from typing import NamedTuple, get_args

from stationmaster.formats.overlay import read_overlaid
from stationmaster.formats.site_file import read_site
from stationmaster.formats.text import read_text
from stationmaster.formats.timetable_file import read_timetable
from stationmaster.model.errors import BadInput, Problem, quoted, suggest
from stationmaster.model.events import Event, Unreadable, parse_event
from stationmaster.model.site import Policy, Site
from stationmaster.model.timetable import Timetable


class EventLine(NamedTuple):
    line: int
    text: str
    event: Event


def load(
    site_path: Path, timetable_path: Path | None = None, policy: str | None = None, overlay: Path | None = None
) -> Timetable:
    """The site is the result's `site`."""
    if policy is not None and policy not in get_args(Policy):
        raise BadInput(f"The policy {quoted(policy)} is not available. {suggest(policy, get_args(Policy))}")
    site_path = site_file_in(site_path)
    site = read_overlaid(site_path, overlay) if overlay else read_site(site_path)
    site = site.changed(policy=policy or site.policy)
    return read_timetable(timetable_path or timetable_file_of(site_path, site), site)


def site_file_in(path: Path) -> Path:
    """A folder stands for the `site.yaml` in it."""
    return path / "site.yaml" if path.is_dir() else path


def timetable_file_of(site_path: Path, site: Site) -> Path:
    return site_file_in(site_path).parent / site.timetable.replace("\\", "/")


def read_events(path: Path) -> list[EventLine]:
    events, problems = [], []
    for line, raw in enumerate(read_text(path).split("\n"), 1):
        if text := raw.strip():
            try:
                events.append(EventLine(line, text, parse_event(text)))
            except Unreadable as error:
                remedy = " Write one event on each line." if str(error).startswith("Not JSON") else ""
                problems.append(Problem(f"{error}{remedy}", str(path), line))
    if problems:
        raise BadInput(*problems)
    return events
