"""What every study of a site starts from."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stationmaster.cli.cores import on_all_cores
from stationmaster.cli.study_output import Output
from stationmaster.cli.terminal import first_date
from stationmaster.formats.site.loading import load, site_file_in, timetable_file_of
from stationmaster.studies.findings import Findings
from stationmaster.studies.fitting.service import Wish

__all__ = ["Output", "Subject", "Wish", "on_all_cores"]


class Subject:
    """`other` is a further file that the study reads, and so must not write over."""

    def __init__(
        self, site: Path, day: str | None, timetable: Path | None, overlay: Path | None, other: Path | None = None
    ) -> None:
        self.timetable, self._overlay_name = load(site, timetable, overlay=overlay), overlay.name if overlay else None
        self.date = first_date(day, self.timetable.site)
        self._inputs = site_file_in(site), timetable_file_of(site, self.timetable.site), timetable, overlay, other

    def deliver(self, study: Callable[[], Findings], output: Output) -> None:
        def with_its_overlay() -> Findings:
            findings = study()
            return replace(findings, settings={**findings.settings, "overlay": self._overlay_name})

        output.deliver(with_its_overlay, self._inputs)
