"""One HTML page that needs nothing else: no script, no font, no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from stationmaster import __version__
from stationmaster.studies.findings import Findings, Table
from stationmaster.studies.reports import charts, wording

_ROWS_IN_SIGHT = 12


def as_html(findings: Findings) -> str:
    loader = PackageLoader("stationmaster.studies.reports", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    sections = [
        (part, wording.columns(part, findings.start), None)
        if isinstance(part, Table)
        else (part, [], charts.svg(part, n))
        for n, part in enumerate(findings.parts)
    ]
    return environment.get_template("page.html.jinja").render(
        findings=findings,
        settings=list(wording.settings(findings)),
        sections=sections,
        rows_in_sight=_ROWS_IN_SIGHT,
        version=__version__,
    )
