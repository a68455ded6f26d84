"""What a controller can do from the display, in real Chromium."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.scenario import Plan, line

TIMETABLE = "train arrival departure platform length\nA 10:00 10:10 1 600\nB 10:05 10:15 2 300"
TRACKS = [{"id": 1}, {"id": 2}, {"id": 3, "length": 400}]
AS_BOOKED = "A 1 10:00-10:10 | B 2 10:05-10:15"


@pytest.fixture
def service(rig):
    rig.write_site(TIMETABLE, tracks=TRACKS, stations={"W": {}}, blocks=line("S", "W"))
    return rig.service(clock="2026-12-23T09:40").ready()


def summary(service):
    return Plan(service.plan()).summary()


def test_a_drag_is_previewed_then_seen_by_two_browsers_journalled_and_undone(rig, service, display):
    ours, theirs = display(service), display(service)
    version = service.plan()["version"]
    ours.drag(ours.bar("A", "1"), "2")
    moves = ours.dialog.locator(".moves li")
    expect(moves).to_contain_text(["AS 1 → 2", "BS 2 → 1"])
    expect(ours.page.locator('[data-row="2"] .proposal')).to_have_text("→ A")
    assert (service.plan()["version"], rig.journalled_ids()) == (version, [])

    ours.confirm("2 trains affected · 0 min in all · cost +10")
    expect(theirs.bar("A", "2")).to_be_visible()
    (sent,) = (json.loads(event["message"]) for entry in rig.journal() for event in entry["events"])
    assert (sent["type"], sent["track"], sent["by"]) == ("pinned", "2", "Desk 1")

    ours.page.reload()
    ours.press("Undo")
    ours.confirm("cost −10")  # noqa: RUF001
    expect(theirs.bar("A", "1")).to_be_visible()
    expect(theirs.page.locator("#platforms .pin")).to_have_count(0)
    assert summary(service) == AS_BOOKED


def test_an_impossible_move_is_refused_with_the_reason(rig, service, display):
    screen = display(service)
    screen.drag(screen.bar("A", "1"), "3")
    expect(screen.dialog).to_contain_text("Not possible. A cannot use track 3, which is too short for 600 m.")
    expect(screen.dialog.get_by_role("button", name="Confirm")).to_be_disabled()
    service.post({"id": "works", "type": "closed", "track": "2"})
    screen.fill(track="2", by="Desk 1")
    expect(screen.dialog).to_contain_text("A would have no way. No way through: track 2 at S is closed")
    screen.page.keyboard.press("Enter")
    screen.press("Back")
    assert rig.journalled_ids() == ["works"]


def test_a_train_can_be_moved_by_keyboard_alone(service, display):
    screen = display(service)
    expect(screen.bar("B", "2")).to_be_visible()
    for key in ("ArrowRight", "ArrowRight", "ArrowDown", "Enter"):
        screen.page.keyboard.press(key)
    expect(screen.dialog).to_contain_text("B is pinned to track 3")
    screen.page.keyboard.press("Tab")
    screen.page.keyboard.type("Desk 1\n")
    expect(screen.bar("B", "3")).to_be_visible()


def test_every_kind_of_action_does_what_its_preview_said_and_can_be_undone(service, display):
    screen = display(service)
    extra = {"train": "X", "arrival": "10:30", "departure": "1035"}
    for button, values, preview, result in (
        ("Delay", {"minutes": "7"}, "+7 min in all", "B 2 10:05-10:15 | A 1 10:07-10:17"),
        ("Arrived", {"time": "09:39", "track": "2"}, "BS 2 → 1", "A 2 09:39-10:10 | B 1 10:05-10:15"),
        ("Hold", {}, "A is held at S.", "A 1 10:00-16:4"),
        ("Cancel", {}, "Ais cancelled", "B 2 10:05-10:15"),
        ("Close track", {"place": "Track 2 at S", "until": "11:00"}, "BS 2 → 3", "A 1 10:00-10:10 | B 3 10:05-10:15"),
        ("Close track", {"place": "Block S→W"}, "Closed the S-W block", AS_BOOKED),
        ("Add train", extra, "Xis added", f"{AS_BOOKED} | X 1 10:30-10:35"),
    ):
        screen.choose("A")
        screen.press(button)
        screen.fill(**values)
        screen.confirm(preview)
        assert summary(service).startswith(result), button
        screen.press("Undo")
        screen.confirm("affected" if result != AS_BOOKED else "Reopened")
        assert (summary(service), service.plan()["closures"]) == (AS_BOOKED, []), button


def test_a_departure_is_reported_and_a_closure_reopened(service, display):
    service.post({"type": "arrived", "train": "A", "at": "2026-12-23T09:30"})
    service.post({"type": "closed", "track": "2"})
    screen = display(service)
    screen.press("Reopen track 2 at S")
    screen.confirm("BS 3 → 2")
    screen.choose("A")
    screen.page.keyboard.press("g")
    screen.fill(time="11:00")
    expect(screen.dialog).to_contain_text("11:00 has not come yet")
    screen.fill(time="9:38")
    screen.confirm("A has left S 32 min early.")
    assert summary(service) == "A 1 09:30-09:38 | B 2 10:05-10:15"


def test_escape_gives_up_a_drag(service, display):
    screen = display(service)
    page, row = screen.page, screen.page.locator('#platforms [data-track="2"] .band')
    screen.bar("A", "1").hover(force=True)
    page.mouse.down()
    row.hover(force=True)
    expect(page.locator("#platforms .proposal")).to_be_visible()
    page.keyboard.press("Escape")
    row.hover(force=True, position={"x": 200, "y": 10})
    page.mouse.up()
    expect(page.locator("#platforms .proposal")).to_have_count(0)
    expect(screen.dialog).to_be_hidden()


def test_a_second_click_a_held_key_and_a_blank_name_confirm_nothing(rig, service, display):
    screen = display(service)
    page, confirm = screen.page, screen.dialog.get_by_role("button", name="Confirm")

    def click_again():
        page.mouse.down(click_count=2)
        page.mouse.up(click_count=2)

    screen.choose("A")
    page.get_by_role("button", name="Hold").focus()
    page.keyboard.down("Enter")
    expect(confirm).to_be_enabled()
    screen.fill(by="Desk 1")
    page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    confirm.hover()
    click_again()
    screen.fill(by=" ")
    confirm.click()
    page.wait_for_timeout(300)
    assert rig.journalled_ids() == []

    screen.confirm("A is held")
    page.get_by_role("button", name="Delay").hover()  # as if it had lain under Confirm
    click_again()
    expect(screen.dialog).to_be_hidden()


def test_a_comma_is_a_decimal_point_only_where_it_cannot_mark_thousands(service, display):
    screen = display(service)
    screen.choose("A")
    screen.press("Delay")
    screen.fill(minutes="1,000")
    expect(screen.dialog).to_contain_text("is not a number of minutes")
    screen.fill(minutes="2,5")
    expect(screen.dialog).to_contain_text("+2.5 min")


def test_a_dialog_outlasts_a_lost_connection(service, display):
    screen = display(service)
    screen.choose("A")
    screen.press("Delay")
    service.kill()
    screen.fill(minutes="5")
    expect(screen.dialog).to_contain_text("No connection")
    service.start().ready()
    screen.confirm("+5 min in all")
    screen.forgive_the_outage()


def test_a_time_in_the_hour_that_repeats_is_the_one_nearer_to_now(rig, display):
    rig.write_site("train arrival departure\nA 02:00 02:10", timezone="Europe/London")
    service = rig.service(clock="2026-10-25T01:20+00:00").ready()
    screen = display(service)
    screen.choose("A")
    screen.press("Arrived")
    screen.fill(time="01:15")
    screen.confirm("45 min in all")
    screen.press("Close track")
    screen.fill(place="Track 2 at S", **{"from": "01:40"})
    screen.confirm("Closed track 2")
    assert service.plan()["closures"][0]["from"] == "2026-10-25T01:40:00+00:00"
