"""Loads the site, the timetable and the date that a study is about."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stationmaster.cli.flags import first_date
from stationmaster.cli.study.output import run_and_report
from stationmaster.formats.site.loading import load, site_file_in, timetable_file_of
from stationmaster.studies.findings import Findings


class StudiedSite:
    """The timetable and date of a study. Its files, and any `other` that the study reads, are never written over."""

    def __init__(
        self, site: Path, day: str | None, timetable: Path | None, overlay: Path | None, other: Path | None = None
    ) -> None:
        self.timetable, self._overlay_name = load(site, timetable, overlay=overlay), overlay.name if overlay else None
        self.date = first_date(day, self.timetable.site.zone)
        self._inputs = site_file_in(site), timetable_file_of(site, self.timetable.site), timetable, overlay, other

    def report(self, study: Callable[[], Findings], as_json: bool, csv: Path | None, html: Path | None) -> None:
        def with_its_overlay() -> Findings:
            findings = study()
            return replace(findings, settings={**findings.settings, "overlay": self._overlay_name})

        run_and_report(with_its_overlay, self._inputs, as_json, csv, html)
