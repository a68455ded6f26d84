"""Who gets in, and how far."""

import json
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from stationmaster.web.routes import api, exports, pages, sign_in
from tests.support.commands import command, stationmaster
from tests.support.servers import eventually
from tests.system.conftest import Rig

PASSWORD = "a long way to Tipperary"
LATE = {"type": "expected", "train": "A", "delay": 15}
OPEN = {"/healthz", "/readyz", "/sign-in", "/sign-out"}
EVENTS = "/api/sites/test/events"


def every_route():
    """From the routers themselves, so that a new route cannot be left out."""
    routes = [route for each in (api, exports, pages, sign_in) for route in each.router.routes]
    listed = [(method, each.path_format.format(site="test", name="plan")) for each in routes for method in each.methods]
    return [*sorted(listed), ("GET", "/openapi.json"), ("GET", "/no-such-route")]


GUARDED = [route for route in every_route() if route[1] not in OPEN]


class Guarded:
    def __init__(self, rig, folder, *flags):
        self.rig, self.file = rig, folder / "access.yaml"
        self.tokens = {role: self.add_token(f"the-{role}", role) for role in ("viewer", "controller", "feed")}
        for name, role in (("desk", "controller"), ("wall", "viewer")):
            command("access", "add-user", name, "--role", role, "--file", self.file, typing=f"{PASSWORD}\n")
        self.service = rig.service("--access", self.file, *flags).ready()

    def add_token(self, name, role):
        return command("access", "add-token", name, "--role", role, "--file", self.file).strip()

    def call(self, role, method, path, headers=None, **content):
        bearer = {"Authorization": f"Bearer {self.tokens.get(role, role)}"} if role else {}
        return self.service.http.request(method, path, headers=bearer | (headers or {}), **content)

    def sign_in(self, name, password=PASSWORD, path="/sign-in"):
        answer = self.call(None, "POST", path, data={"name": name, "password": password})
        self.service.http.cookies.clear()
        return answer

    def session(self, name):
        return {"Cookie": self.sign_in(name).headers["set-cookie"].partition(";")[0]}


@pytest.fixture(scope="module")
def door(tmp_path_factory):
    with ExitStack() as stack:
        folder = tmp_path_factory.mktemp("door")
        yield Guarded(Rig(folder, stack), folder, "--host", "control.example")


def test_every_route_refuses_a_caller_without_credentials_or_with_false_ones(door):
    assert len(GUARDED) > 20
    for method, path in GUARDED:
        for role, headers in ((None, {}), ("sm_false", {}), (None, {"Cookie": "stationmaster-session=false"})):
            answer = door.call(role, method, path, headers, json=LATE)
            assert (answer.status_code, answer.headers["www-authenticate"]) == (401, "Bearer"), path


def test_every_route_refuses_too_weak_a_role_and_admits_the_others(door):
    for method, path in GUARDED:
        allowed = {"controller", "feed" if path == EVENTS else "viewer"}
        for role, token in door.tokens.items():
            with door.service.http.stream(method, path, headers={"Authorization": f"Bearer {token}"}) as answer:
                assert answer.status_code in ((200, 404, 422) if role in allowed else (403,)), (role, path)


def test_the_open_routes_tell_a_stranger_nothing_of_the_railway(door):
    assert door.call(None, "GET", "/readyz").json() == {"ready": True, "sites": {}}
    assert door.call("viewer", "GET", "/readyz").json()["sites"] == {"test": {"redis": True, "mqtt": True}}
    for path in ("/healthz", "/sign-in", "/static/styles/theme.css"):
        assert door.call(None, "GET", path).status_code == 200
    for path in ("/static/%2e%2e/api/sites", "/static/..%2fguard.py", "/healthz/%2e%2e/metrics", "/metrics/"):
        assert door.call(None, "GET", path).status_code in (401, 404), path


@pytest.mark.parametrize("order", [{"type": "held"}, {"type": "pinned", "track": "2"}, {"TYPE": " Held "}])
def test_a_feed_may_not_give_orders(door, order):
    assert door.call("feed", "POST", EVENTS, json={"train": "A"} | order).status_code == 403


def test_the_journal_names_the_caller_whatever_the_event_claims(door):
    door.call("feed", "POST", EVENTS, json=LATE | {"id": "claim", "by": "desk"}).raise_for_status()
    lines = map(
        json.loads, stationmaster("journal", "test", "--redis", door.rig.store.url, "--json").stdout.splitlines()
    )
    assert [line["by"] for line in lines if (line["event"] or {}).get("id") == "claim"] == ["the-feed"]


@pytest.mark.parametrize(
    "headers", [{"Origin": "https://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}]
)
def test_a_page_of_another_site_cannot_use_a_session(door, headers):
    session = door.session("desk")
    for method, path in (route for route in every_route() if route[0] == "POST"):
        assert door.call(None, method, path, session | headers, json=LATE).status_code == 403
    assert door.call(None, "POST", EVENTS, session | {"Origin": door.service.url}, json=LATE).status_code == 200


def test_an_unknown_host_name_is_refused_with_an_access_file_or_without(door, rig):
    unguarded, session = rig.service().ready(), door.session("wall")
    for host, status in (("rebound.example", 421), ("localhost.rebound.example:80", 421), ("localhost:1", 200)):
        assert unguarded.http.get("/api/sites", headers={"Host": host}).status_code == status
        assert door.call(None, "GET", "/api/sites", session | {"Host": host}).status_code == status
    assert door.call(None, "GET", "/api/sites", session | {"Host": "Control.Example"}).status_code == 200
    assert unguarded.http.get("/readyz", headers={"Host": "rebound.example"}).json()["sites"] == {}


def test_every_answer_has_a_strict_content_security_policy(door):
    for role in ("viewer", None):
        policy = door.call(role, "GET", "/").headers["content-security-policy"]
        assert ("default-src 'none'" in policy, "unsafe" in policy, "*" in policy) == (True, False, False)


def test_signing_in_leads_only_to_our_own_pages_and_guessing_is_slowed(door):
    answer = door.sign_in("wall", path="/sign-in?page=//other.example&query=site%3Dtest")
    assert answer.headers["location"] == "./?site=test"
    assert all(flag in answer.headers["set-cookie"] for flag in ("HttpOnly", "SameSite=strict"))
    assert [door.sign_in("nobody", "a wrong guess").status_code for _ in range(6)] == [401] * 5 + [429]
    assert not any(secret in door.service.log for secret in (PASSWORD, "a wrong guess", *door.tokens.values()))
    assert not any(secret in door.file.read_text() for secret in (PASSWORD, *door.tokens.values()))


def test_a_token_that_is_removed_is_shut_out_even_in_the_middle_of_a_stream(door):
    token = door.add_token("visitor", "viewer")
    eventually(lambda: door.call(token, "GET", "/api/caller").json().get("name") == "visitor")
    with door.service.http.stream("GET", "/display/test/stream", headers={"Authorization": f"Bearer {token}"}) as live:
        command("access", "remove", "visitor", "--file", door.file)
        assert "data:" in live.read().decode()  # and it has ended
    assert door.call(token, "GET", "/api/caller").status_code == 401


def test_sessions_and_roles_hold_on_another_replica(door):
    other, desk, wall = door.rig.service("--access", door.file).ready(), door.session("desk"), door.session("wall")
    for replica in (door.service, other):
        answers = (replica.http.post(EVENTS, headers=each, json=LATE).status_code for each in (desk, wall))
        eventually(lambda: replica.http.get("/api/sites/test/plan", headers=wall).status_code == 200)  # noqa: B023
        assert list(answers) == [200, 403]
    door.call(None, "POST", "/sign-out", desk)
    eventually(lambda: other.http.get("/api/caller", headers=desk).status_code == 401)
    other.stop()
    eventually(lambda: door.call("viewer", "GET", "/api/sites/test/plan").status_code == 200)


def test_one_caller_over_its_rate_does_not_use_up_another(rig, tmp_path):
    door = Guarded(rig, tmp_path, "--rate-limit", 1)
    statuses = [door.call("viewer", "GET", "/api/caller").status_code for _ in range(80)]
    assert (statuses[:50], 429 in statuses) == ([200] * 50, True)
    assert door.call("controller", "GET", "/api/caller").status_code == 200
    too_large = door.call("feed", "POST", EVENTS, json=LATE | {"by": "x" * 20_000})
    assert (too_large.status_code, "16" in too_large.json()["detail"]) == (422, True)


def test_a_new_password_or_token_keeps_its_role_and_takes_no_name_of_the_other_kind(tmp_path):
    file = "--file", tmp_path / "access.yaml"
    for user_role, token_role in ((("--role", "controller"), ("--role", "feed")), ((), ())):
        command("access", "add-user", "desk", *user_role, *file, typing=PASSWORD)
        command("access", "add-token", "box", *token_role, *file)
    assert stationmaster("access", "add-token", "desk", *file).returncode == 2
    assert command("access", "list", *file).split()[3:] == ["desk", "user", "controller", "box", "token", "feed"]


def test_it_will_not_listen_beyond_loopback_unless_it_is_told_who_may_come_in(rig):
    words = "run", rig.site_file, "--http", "0.0.0.0:0", "--redis", rig.store.url, "--mqtt", rig.broker.url
    done = stationmaster(*words)
    assert (done.returncode, "Give --access FILE" in done.stderr) == (2, True)


def test_a_controller_signs_in_acts_under_their_own_name_and_signs_out(rig, tmp_path, display):
    door = Guarded(rig, tmp_path)
    screen = display(door.service, "?site=test")
    page = screen.page

    def sign_in(name, password):
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(password)
        screen.press("Sign in")

    sign_in("desk", "not the password")
    expect(screen.banner).to_have_text("That name and password do not go together.")
    sign_in("desk", PASSWORD)
    screen.drag(screen.bar("A", "1"), "2")
    expect(screen.dialog.locator('[name="by"]')).to_have_value("desk")
    screen.press("Confirm")
    expect(screen.bar("A", "2")).to_be_visible()
    assert rig.journal()[-1]["events"][0]["sender"] == "desk"
    screen.press("desk · Sign out")
    sign_in("wall", PASSWORD)
    expect(page.get_by_role("button", name="wall, view only · Sign out")).to_be_visible()
    screen.choose("A")
    expect(page.locator("#inspector").get_by_role("button", name="Hold")).to_be_disabled()
    screen.errors = [error for error in screen.errors if "status of 401" not in error]
