"""The `schema` command."""

from typing import Annotated

import typer

from stationmaster.cli.terminal import print_json
from stationmaster.model.errors import BadInput, quoted, suggest


def schema(name: Annotated[str, typer.Argument(metavar="site|event|plan")]) -> None:
    """Print the JSON Schema of a format."""
    from stationmaster.formats.schemas import SCHEMAS, schema

    if name not in SCHEMAS:
        raise BadInput(f"There is no schema {quoted(name)}. {suggest(name, SCHEMAS)}")
    print_json(schema(name), indent=2)
