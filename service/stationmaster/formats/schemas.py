"""JSON Schemas of the public formats, drawn from the same classes that read and write them."""

from typing import Any

from pydantic import TypeAdapter

from stationmaster.model.events.kinds import Event
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import Plan

SCHEMAS: dict[str, Any] = {"site": Site, "event": Event, "plan": Plan}


def schema(name: str) -> dict[str, Any]:
    body = TypeAdapter(SCHEMAS[name]).json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **body, "title": f"Stationmaster {name}"}
