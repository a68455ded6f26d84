"""The live table, in real Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import installed

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=installed("chromium"), args=QUIET)
        yield browser.new_page(timezone_id="America/Los_Angeles")
        browser.close()


def test_the_table_follows_the_plan_in_site_time_and_shows_names_as_text(rig, page):
    rig.write_site("train name arrival departure platform\nA <img_src=x_onerror=alert(1)> 10:00 10:10 1")
    service, errors, requests = rig.service().ready(), [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(service.url)
    cells = page.locator("tbody td")
    name, kind = "<img src=x onerror=alert(1)>", "local, through"
    expect(cells).to_have_text(["A", name, kind, "10:00", "10:10", "1", "planned", "Booked track."])
    service.post({"type": "expected", "train": "A", "delay": 5})
    service.post({"type": "pinned", "train": "A", "track": "2"})
    reason = "Pinned to track 2 by the controller."
    expect(cells).to_have_text(["A", name, kind, "10:05 +5", "10:15 +5", "2 booked 1", "planned", reason])
    expect(page.locator("#facts")).to_contain_text("last event 0 min ago")
    assert not errors
    assert all(url.startswith(service.url) for url in requests)

    service.kill()
    expect(page.get_by_role("alert")).to_contain_text("No connection to the service")
    service.start().ready()
    expect(page.get_by_role("alert")).to_be_hidden()


def test_the_page_shows_how_old_the_news_is(rig, page):
    rig.write_site(tracking="events")
    page.goto(rig.service("--speed", 600, clock="2026-12-23T09:55").ready().url)
    expect(page.locator("#alerts")).to_contain_text("No news from the feed since 09:5")
