"""Loads a site together with its timetable."""

from pathlib import Path
from typing import get_args

from stationmaster.formats.site.overlay import read_overlaid
from stationmaster.formats.site.site_file import read_site
from stationmaster.formats.site.timetable_file import read_timetable
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.infrastructure.site import Policy, Site
from stationmaster.model.timetable.weekly import Timetable


def load(
    site_path: Path, timetable_path: Path | None = None, policy: str | None = None, overlay: Path | None = None
) -> Timetable:
    """Read a site and its timetable. The site is in the result's `site`."""
    if policy is not None and policy not in get_args(Policy):
        raise BadInput(f"The policy {quoted(policy)} is not available. {suggest(policy, get_args(Policy))}")
    site_path = site_file_in(site_path)
    site = read_overlaid(site_path, overlay) if overlay else read_site(site_path)
    site = site.changed(policy=policy or site.policy)
    timetable_path = timetable_path or timetable_file_of(site_path, site)
    return read_timetable(timetable_path, site) if timetable_path else Timetable(site, ())


def site_file_in(path: Path) -> Path:
    """A folder stands for the `site.yaml` in it."""
    return path / "site.yaml" if path.is_dir() else path


def timetable_file_of(site_path: Path, site: Site) -> Path | None:
    return beside(site_path, site.timetable) if site.timetable else None


def beside(site_path: Path, relative: str) -> Path:
    return site_file_in(site_path).parent / relative.replace("\\", "/")
