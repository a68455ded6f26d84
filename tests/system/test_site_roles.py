"""Two control rooms on one service: each caller has a role for each site."""

import re
from contextlib import ExitStack
from urllib.parse import quote

import pytest
import yaml
from playwright.sync_api import expect
from typer.testing import CliRunner

from stationmaster.cli.main import app
from stationmaster.formats.access_file import read_access
from stationmaster.model.errors import BadInput
from tests.support.browser import Display
from tests.support.commands import command
from tests.support.servers import eventually
from tests.system.conftest import Rig
from tests.system.test_access import GUARDED, LATE, PASSWORD

NORTH, SOUTH, YARD = "north", "north/süd 1", "yard"  # one id begins with another, and needs encoding
ROLES = {
    "all": ("--role", "viewer"),
    "north": ("--site", f"{NORTH}=controller"),
    "south": ("--site", f"{SOUTH}=controller", "--site", "nowhere=viewer"),
    "mixed": ("--role", "viewer", "--site", f"{SOUTH}=controller", "--site", f"{YARD}=feed"),
    "box": ("--site", f"{YARD}=feed"),
}


class Rooms:
    """Two replicas with three sites, and a token for each entry of `ROLES`."""

    def __init__(self, rig, folder):
        self.file = folder / "access.yaml"
        self.tokens = {name: self.access("add-token", name, *flags).strip() for name, flags in ROLES.items()}
        self.access("add-user", "desk", "--site", f"{NORTH}=viewer", "--site", f"{SOUTH}=controller")
        top = rig.write_sites(NORTH, SOUTH, YARD)
        sites = [top / name for name in (NORTH, SOUTH, YARD)]
        self.replicas = [rig.service("--access", self.file, sites=sites) for _ in range(2)]
        for replica in self.replicas:
            replica.ready()

    def access(self, *words):
        return command("access", *words, "--file", self.file, typing=PASSWORD)

    def bearer(self, name):
        return {"Authorization": f"Bearer {self.tokens[name]}"}

    def get(self, name, path, replica=0):
        return self.replicas[replica].http.get(path, headers=self.bearer(name))

    def status(self, name, method, path, site, replica=0, event=LATE):
        def settled():  # a site may be on its way from one replica to the other
            url, http = path.replace("/test/", f"/{quote(site, safe='')}/"), self.replicas[replica].http
            with http.stream(method, url, headers=self.bearer(name), json=event) as answer:
                return answer.status_code != 503 and answer.status_code

        return eventually(settled)


@pytest.fixture(scope="module")
def rooms(tmp_path_factory):
    with ExitStack() as stack:
        folder = tmp_path_factory.mktemp("rooms")
        yield Rooms(Rig(folder, stack), folder)


@pytest.mark.parametrize("replica", [0, 1])  # one of the two must relay
def test_every_route_about_a_site_follows_the_role_at_that_site(rooms, replica):
    for method, path in (route for route in GUARDED if "/test/" in route[1]):
        assert rooms.status("south", method, path, SOUTH, replica) in (200, 422), path
        for name, site in (("north", SOUTH), ("south", NORTH), ("north", "unknown"), ("box", NORTH)):
            assert rooms.status(name, method, path, site, replica) == 403, (name, path)
    send = "POST", "/api/sites/test/events"
    assert [rooms.status("mixed", *send, site, replica) for site in (NORTH, SOUTH, YARD)] == [403, 200, 200]
    assert rooms.status("box", *send, YARD, replica) == 200
    assert rooms.status("mixed", *send, YARD, replica, {"type": "held", "train": "A"}) == 403
    assert rooms.status("mixed", "GET", "/api/sites/test/plan", YARD, replica) == 403


def test_lists_metrics_and_readiness_name_only_the_sites_that_the_caller_may_see(rooms):
    for name, seen in (("all", {NORTH, SOUTH, YARD}), ("south", {SOUTH}), ("mixed", {NORTH, SOUTH})):
        assert {site["id"] for site in rooms.get(name, "/api/sites").json()} == seen
        assert set(rooms.get(name, "/readyz").json()["sites"]) == seen
        for replica in (0, 1):
            assert set(re.findall(r'site="(.*?)"', rooms.get(name, "/metrics", replica).text)) == seen
    assert rooms.get("box", "/readyz").json()["sites"] == {}
    assert [rooms.get("box", path).status_code for path in ("/api/sites", "/metrics")] == [403, 403]
    assert rooms.get("north", "/a-new-route").status_code == 403
    assert YARD not in rooms.get("south", "/api/sites/nowhere/plan").text
    assert rooms.get("north", "/api/caller").json() == {"name": "north", "role": None, "sites": {NORTH: "controller"}}
    assert rooms.get("all", "/api/caller").json() == {"name": "all", "role": "viewer"}
    assert re.search("does not have.*nowhere", rooms.replicas[0].log)


def test_a_stream_names_no_other_site_and_ends_when_its_role_is_taken_away(rooms):
    rooms.tokens["guest"] = rooms.access("add-token", "guest", "--site", f"{YARD}=viewer").strip()
    eventually(lambda: rooms.get("guest", "/api/sites/yard/plan").status_code == 200)
    with rooms.replicas[0].http.stream("GET", "/display/yard/stream", headers=rooms.bearer("guest")) as live:
        rooms.file.write_text(rooms.file.read_text().replace("yard: viewer", "north: viewer"))
        text = live.read().decode()
    assert ("event: layout" in text, NORTH in text) == (True, False)
    eventually(lambda: rooms.get("guest", "/api/sites/yard/plan").status_code == 403)


def test_the_display_offers_the_callers_sites_and_actions_only_where_they_may_act(rooms, browser):
    screen = Display(browser, rooms.replicas[0])
    page = screen.page
    page.get_by_label("Name").fill("desk")
    page.get_by_label("Password").fill(PASSWORD)
    screen.press("Sign in")
    chooser, action = page.get_by_label("Site", exact=True), page.get_by_role("button", name="Close track")
    expect(chooser.locator("option")).to_have_text([NORTH, SOUTH])
    expect(action).to_be_disabled()
    chooser.select_option(SOUTH)
    expect(action).to_be_enabled()
    page.goto(f"{rooms.replicas[0].url}/?site={YARD}")
    expect(screen.banner).to_contain_text("You have no role at a site “yard”")
    screen.forgive_the_outage()
    screen.close()


def test_the_commands_keep_or_replace_roles_and_write_a_plain_role_as_before(tmp_path):
    file = "--file", tmp_path / "access.yaml"
    command("access", "add-token", "box", "--site", "a=b=feed", "--role", "viewer", *file)
    command("access", "add-token", "box", *file)
    assert "feed at a=b, viewer elsewhere" in command("access", "list", *file)
    command("access", "add-token", "box", "--role", "feed", *file)
    assert list(yaml.safe_load(file[1].read_text())["tokens"]["box"]) == ["role", "sha256"]
    file[1].write_text(file[1].read_text().replace("role: feed", "sites: {}"))
    with pytest.raises(BadInput, match="will not do"):
        read_access(file[1])


@pytest.mark.parametrize(
    ("sites", "why"),
    [("a", "needs a site"), ("a=boss", "not a role"), ("a=feed", "a token"), ("a=viewer a=viewer", "twice")],
)
def test_a_bad_site_role_is_refused(tmp_path, sites, why):
    words = ["access", "add-user", "desk", f"--file={tmp_path / 'a'}", *(f"--site={each}" for each in sites.split())]
    with pytest.raises(BadInput, match=why):
        CliRunner().invoke(app, words, PASSWORD, catch_exceptions=False)
