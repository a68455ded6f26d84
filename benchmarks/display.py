"""What displays cost and how soon they know, each beside its own baseline from the same run.

    python -m benchmarks.display [SITE.yaml] [--clock ISO] [--only screen|crowd|week]

screen  From an event's receipt until Chromium has painted the plan that reflects it.
crowd   From event to receipt with no display, with 100 that read, and with those and 10 that have stalled, in turns.
week    A page's heap, nodes and listeners over a week on a fast clock.
"""

import argparse
import json
import multiprocessing
import selectors
import socket
import statistics
import time
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from benchmarks.receipt_latency import Caller, next_events
from stationmaster.formats.site.site_file import read_site
from tests.support.browser import Display, chromium
from tests.support.servers import HOST, Mosquitto, Redis, Service, eventually
from tests.support.shared import ROOT

ROUNDS = 8
CROWDS = {"no display": (0, 0), "100 displays": (100, 0), "100 displays and 10 stalled": (100, 10)}
WEEK_SPEED = 4000

# A task that is queued from within a frame runs once that frame has been painted.
NOTE_PAINTS = """
    window.painted = {};
    new MutationObserver(() => {
      const { version } = document.body.dataset;
      setTimeout(() => (painted[version] ??= Date.now()));
    }).observe(document.body, { attributeFilter: ["data-version"] });
"""


@contextmanager
def running(site_file, *flags):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker, store = stack.enter_context(Mosquitto(folder / "mqtt")), stack.enter_context(Redis(folder / "redis"))
        arguments = "run", site_file.resolve(), "--mqtt", broker.url, "--redis", store.url, *flags
        yield stack.enter_context(Service(folder / "service", *arguments)).ready(), broker


def rounds(site, service, broker):
    """Each is 100 events, to be sent by drawing from it. It gives the seconds to the receipt, and the receipt."""
    feed, luck, topic = Caller(broker.port, f"stationmaster/{site.id}/receipts"), Random(1), f"stationmaster/{site.id}"
    for number in range(0, 10**6, 100):
        events = next_events(service.plan(site.id), site.home, luck, number)
        yield (feed.call(f"{topic}/events", json.dumps(event)) for event in events)


def screen(site_file, clock):
    with running(site_file, "--clock", clock) as (service, broker), chromium() as browser:
        page, received = Display(browser, service).page, {}
        page.wait_for_selector("body[data-version]")
        page.evaluate(NOTE_PAINTS)
        for _, receipt in next(rounds(read_site(site_file), service, broker)):
            received[json.loads(receipt)["version"]] = time.time() * 1000
            time.sleep(0.3)
        painted = {int(version): at for version, at in page.evaluate("painted").items()}
    lags = sorted(min(at for shown, at in painted.items() if shown >= version) - t for version, t in received.items())
    print(f"receipt to screen: median {lags[50]:.0f} ms, 95th percentile {lags[94]:.0f} ms, worst {lags[-1]:.0f} ms")


def watch(port, site, reading, stalled, is_ready):
    selector, connections = selectors.DefaultSelector(), []
    for number in range(reading + stalled):
        connections.append(connection := socket.create_connection((HOST, port)))
        connection.sendall(f"GET /display/{site}/stream HTTP/1.1\r\nHost: {HOST}\r\n\r\n".encode())
        assert connection.recv(12).endswith(b"200")
        if number < reading:
            selector.register(connection, selectors.EVENT_READ)
    is_ready.set()
    while True:
        for key, _ in selector.select():
            assert key.fileobj.recv(1 << 20)


def crowd(site_file, clock):
    site, times = read_site(site_file), {name: [] for name in CROWDS}
    with running(site_file, "--clock", clock) as (service, broker):
        sending = rounds(site, service, broker)
        for name, (reading, stalled) in [*CROWDS.items()] * ROUNDS:
            is_ready = multiprocessing.Event()
            watcher = multiprocessing.Process(target=watch, args=(service.port, site.id, reading, stalled, is_ready))
            watcher.start()
            try:
                assert is_ready.wait(20)
                time.sleep(1.2)  # the last crowd has been noticed to be gone
                times[name] += [seconds for _ in range(2) for seconds, _ in next(sending)]
                assert watcher.is_alive()
            finally:
                watcher.kill()
                watcher.join()
    alone = statistics.median(times["no display"])
    for name, seconds in times.items():
        median, slowest = statistics.median(seconds), statistics.quantiles(seconds, n=100)[98]
        print(
            f"{name}: median {median * 1e3:.2f} ms, {median / alone:.2f} times; 99th percentile {slowest * 1e3:.0f} ms"
        )


def week(site_file, clock):
    with running(site_file, "--clock", clock, "--speed", WEEK_SPEED) as (service, _), chromium() as browser:
        display = Display(browser, service)
        tools = display.page.context.new_cdp_session(display.page)
        tools.send("Performance.enable")
        for day in range(1, 9):
            due = (datetime.fromisoformat(clock) + timedelta(day)).isoformat()
            eventually(lambda due=due: time.sleep(0.1) or service.http.get("/api/sites").json()[0]["now"] >= due, 120)
            tools.send("HeapProfiler.collectGarbage")
            found = {metric["name"]: metric["value"] for metric in tools.send("Performance.getMetrics")["metrics"]}
            sizes = (
                f"{found['JSHeapUsedSize'] / 1e6:.2f} MB, {found['Nodes']} nodes, {found['JSEventListeners']} listeners"
            )
            print(f"day {day}, showing {display.page.locator('.date').text_content()}: {sizes}")
        display.close()


def main():
    parts = {part.__name__: part for part in (screen, crowd, week)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site", type=Path, nargs="?", default=ROOT / "config" / "demo" / "site.yaml")
    parser.add_argument("--clock", default="2026-12-23T05:00")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    for part in [parts[options.only]] if options.only else parts.values():
        part(options.site, options.clock)


if __name__ == "__main__":
    main()
