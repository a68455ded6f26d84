"""`send`."""

import asyncio
import json
import logging
import sys
from pathlib import Path
from typing import Any

import aiomqtt

from stationmaster.cli.terminal import fail, named_site, print_json, printable
from stationmaster.formats.event_file import read_events
from stationmaster.model.errors import BadInput, quoted
from stationmaster.model.events.kinds import Unreadable, parse_event
from stationmaster.runtime.addresses import Address, broker_address, own_broker
from stationmaster.runtime.broker import sender
from stationmaster.runtime.embedded.servers import BROKER_URL_FILE


def send(
    site: str, words: list[str], file: Path | None, mqtt: str | None, data: Path, patience: float, as_json: bool
) -> None:
    if bool(words) == bool(file):
        raise BadInput("Give one event, like: expected train=90133 delay=25. Or give --file.")
    site, _ = named_site(site)
    texts = [line.text for line in read_events(file)] if file else [_event_text(words)]
    note = data / BROKER_URL_FILE
    if not (mqtt or note.is_file()):  # a guess could send a rehearsal's closure to a live broker
        raise BadInput(f"No service with an embedded broker is using the folder {data}. Give its --data, or --mqtt.")
    broker = own_broker(mqtt) if mqtt else broker_address(note.read_text())
    logging.disable()
    try:
        all_taken = asyncio.run(_send(broker, site, [json.loads(text) for text in texts], patience, as_json))
    except aiomqtt.MqttError as error:
        fail(f"Cannot use the broker at {broker}: {error}. Is the service running? Check --mqtt.")
    except TimeoutError:
        fail(
            f"No receipt came in {patience:g} s. Is a service running site '{site}'? "
            "The broker took the event, and may still deliver it when one starts."
        )
    if not all_taken:
        sys.exit(2)


async def _send(broker: Address, site: str, events: list[dict[str, Any]], patience: float, as_json: bool) -> bool:
    all_taken = True
    async for receipt in sender.send(broker, site, events, patience):
        all_taken &= receipt["status"] != "rejected"
        if as_json:
            print_json(receipt)
        else:
            print(printable(f"{receipt['status']} (version {receipt['version']}): {receipt['detail']}"))
    return all_taken


def _event_text(words: list[str]) -> str:
    text = " ".join(words)
    if not text.lstrip().startswith("{"):
        fields: dict[str, object] = {} if "=" in words[0] else {"type": words[0]}
        for word in words[len(fields) :]:
            key, is_pair, value = word.partition("=")
            if not is_pair:
                raise BadInput(f"{quoted(word)} has no key. Write KEY=VALUE, like train={word}.")
            fields[key] = value.split(",") if key == "block" else value
        text = json.dumps(fields)
    try:
        parse_event(text)
    except Unreadable as why:
        raise BadInput(str(why)) from None
    return text
