"""The `send` command."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.terminal import fail, print_json, printable
from stationmaster.model.errors import BadInput, quoted


def send(
    site: flags.SiteIdArgument,
    words: Annotated[list[str] | None, typer.Argument(metavar="TYPE KEY=VALUE...", help="Or one JSON object.")] = None,
    file: Annotated[Path | None, typer.Option(metavar="PATH", help="Send each line of this file instead.")] = None,
    mqtt: flags.MqttOption = None,
    data: flags.DataOption = flags.DATA_FOLDER,
    timeout: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a receipt.")] = 10,
    as_json: flags.JsonOption = False,
) -> None:
    """Publish an event and print its receipt. For example: send demo expected train=90133 delay=25"""
    import asyncio
    import logging

    import aiomqtt

    from stationmaster.formats.event_file import read_events
    from stationmaster.runtime.addresses import broker_address, own_broker, topic
    from stationmaster.runtime.broker import sender
    from stationmaster.runtime.embedded.servers import BROKER_URL_FILE

    if bool(words) == bool(file):
        raise BadInput("Give one event, like: expected train=90133 delay=25. Or give --file.")
    site, _ = flags.site_id_and_zone(site)
    texts = [line.text for line in read_events(file)] if file else [_event_text(words or [])]
    url_file = data / BROKER_URL_FILE
    if not (mqtt or url_file.is_file()):  # a default broker might be live, and the event only a rehearsal
        raise BadInput(f"No service with an embedded broker is using the folder {data}. Give its --data, or --mqtt.")
    broker = own_broker(mqtt) if mqtt else broker_address(url_file.read_text())

    async def publish() -> bool:
        all_taken = True
        async for receipt in sender.send(broker, site, [json.loads(text) for text in texts], timeout):
            all_taken &= receipt["status"] != "rejected"
            if as_json:
                print_json(receipt)
            else:
                print(printable(f"{receipt['status']} (version {receipt['version']}): {receipt['detail']}"))
        return all_taken

    logging.disable()
    try:
        if not asyncio.run(publish()):
            sys.exit(2)
    except aiomqtt.MqttError as error:
        fail(f"Cannot use the broker at {broker}: {error}. Is the service running? Check --mqtt.")
    except sender.OrderUnanswered:
        fail(
            f"The service takes orders on {topic(site, 'orders')}, but no receipt came in {timeout:g} s. "
            "Does the broker let this user publish there?"
        )
    except TimeoutError:
        fail(
            f"No receipt came in {timeout:g} s. Is a service running site '{site}'? "
            "The broker took the event, and may still deliver it when one starts."
        )


def _event_text(words: list[str]) -> str:

    from stationmaster.model.events.parsing import Unreadable, parse_event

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
