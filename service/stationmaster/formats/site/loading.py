"""Loads a site together with its timetable."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from stationmaster.formats.site.overlay import read_overlaid
from stationmaster.formats.site.site_file import read_site
from stationmaster.formats.site.timetable_file import read_timetable
from stationmaster.formats.tables.table import TableSource
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.infrastructure.site import Policy, Site, Tracking
from stationmaster.model.timetable.weekly import Timetable


def load(
    source: Path | Mapping[str, Any],
    timetable: TableSource | None = None,
    policy: str | None = None,
    overlay: Path | None = None,
    tracking: str | None = None,
) -> Timetable:
    """Read a site and its timetable. The site is in the result's `site`."""
    for name, value, known in (("policy", policy, get_args(Policy)), ("tracking", tracking, get_args(Tracking))):
        if value is not None and value not in known:
            raise BadInput(f"The {name} {quoted(value)} is not available. {suggest(str(value), known)}")
    path = site_file_in(source) if isinstance(source, Path) else None
    site = read_overlaid(path, overlay) if path and overlay else read_site(path or source)
    site = site.changed(policy=policy or site.policy, tracking=tracking or site.tracking)
    timetable = timetable_file_of(path or Path(), site) if timetable is None else timetable
    return read_timetable(timetable, site) if timetable else Timetable(site, ())


def site_file_in(path: Path) -> Path:
    """A folder stands for the `site.yaml` in it."""
    return path / "site.yaml" if path.is_dir() else path


def timetable_file_of(site_path: Path, site: Site) -> Path | None:
    return beside(site_path, site.timetable) if site.timetable else None


def beside(site_path: Path, relative: str) -> Path:
    return site_file_in(site_path).parent / relative.replace("\\", "/")
