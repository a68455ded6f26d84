"""Structured logs on standard error: one JSON object a line, or the same as plain text."""

import json
import logging
from datetime import UTC, datetime

from stationmaster.runtime.secrets import hidden

_LOGGER = logging.getLogger("stationmaster")
_CHATTY = ("apscheduler", "asyncio", "httpx", "uvicorn")


def info(message: str, **fields: object) -> None:
    _LOGGER.info(message, extra={"fields": fields})


def warning(message: str, **fields: object) -> None:
    _LOGGER.warning(message, extra={"fields": fields})


def error(message: str, cause: BaseException | None, **fields: object) -> None:
    _LOGGER.error(message, exc_info=cause, extra={"fields": fields})


def exception(message: str, **fields: object) -> None:
    _LOGGER.exception(message, extra={"fields": fields})


class _JsonFormatter(logging.Formatter):
    """Formats a record as one line of JSON, with secrets hidden."""

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        entry |= getattr(record, "fields", {"logger": record.name})
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(
            {name: hidden(value) if isinstance(value, str) else value for name, value in entry.items()}, default=str
        )


class _TextFormatter(logging.Formatter):
    """Formats a record as one line for people to read, with secrets hidden."""

    def format(self, record: logging.LogRecord) -> str:
        fields = getattr(record, "fields", {})
        if "detail" in fields:
            line = f"{str(fields['at'])[11:16]}  {fields['status']:9} {fields['detail']}"
        else:
            line = " ".join((record.getMessage(), *(f"{name}={value}" for name, value in fields.items())))
        line = "".join(letter if letter.isprintable() else " " for letter in line)
        return hidden(f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line)


def configure(as_text: bool = False) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_TextFormatter() if as_text else _JsonFormatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _CHATTY:
        logging.getLogger(name).setLevel(logging.ERROR)
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)  # its errors are lost connections, which we log with the site
