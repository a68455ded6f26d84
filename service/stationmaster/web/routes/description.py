"""The parts of the OpenAPI description that FastAPI cannot see, since routes read their own bodies."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from stationmaster.model.events.kinds import Event
from stationmaster.model.events.path_request import PathRequest
from stationmaster.web.routes.answers import Problem

_EVENT = {"$ref": "#/components/schemas/Event"}
_REQUEST = PathRequest.model_json_schema()


def _body(schema: object) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


EVENT_BODY = _body(_EVENT)
EVENTS_BODY = _body({"anyOf": [_EVENT, {"type": "array", "items": _EVENT}]})
PATH_QUERY = {
    "parameters": [
        {"name": name, "in": "query", "required": name in _REQUEST["required"], "schema": schema}
        for name, schema in _REQUEST["properties"].items()
    ]
}


def problem(description: str) -> dict[str, Any]:
    return {"model": Problem, "description": description}


def about_a_site(answer: type | str) -> dict[int | str, dict[str, Any]]:
    """The responses of a route about one site. `answer` is the type of its JSON, or else a media type."""
    found: dict[str, Any] = {"content": {answer: {}}} if isinstance(answer, str) else {"model": answer}
    return {200: found, 404: problem("There is no such site."), 503: problem("Not ready. Try again.")}


def description(app: FastAPI) -> dict[str, Any]:
    found = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    event = TypeAdapter(Event).json_schema(ref_template="#/components/schemas/{model}")
    shapes = found["components"]["schemas"] | event.pop("$defs") | {"Event": event}
    # Every parameter is plain text, so FastAPI never answers with its own validation error.
    for operation in (each for methods in found["paths"].values() for each in methods.values()):
        if "HTTPValidationError" in str(operation["responses"].get("422")):
            del operation["responses"]["422"]
    found["components"]["schemas"] = {name: shapes[name] for name in sorted(shapes) if "ValidationError" not in name}
    found["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    found["security"] = [{"token": []}, {}]  # none is needed where the service has no access file
    return found
