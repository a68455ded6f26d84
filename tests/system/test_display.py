"""What the display shows, in real Chromium."""

import re
import signal

from playwright.sync_api import expect

from tests.support.scenario import line, moment, write_files

THROAT = {
    "tracks": "1 2 3 4",
    "routes": [{side: "W", "tracks": ["1", "2", "3", "4"], "via": ["points"]} for side in ("from", "to")],
    "stations": {"W": {}},
    "blocks": line("S", "W", km=1),
}
MARKUP = "<img src=x onerror=alert(1)>"


def test_the_platform_chart_has_every_row_in_the_sites_order_with_one_train_and_with_none(rig, display):
    rig.write_site("train arrival departure from to\nA 10:00 10:10 W W", **THROAT)
    service = rig.service().ready()
    screen = display(service)
    rows = screen.page.locator("#platforms .row .name")
    expect(rows).to_have_text(["1", "2", "3", "4", "points"])
    expect(screen.page.locator("#platforms .passage")).to_have_count(2)
    service.post({"type": "cancelled", "train": "A"})
    expect(screen.page.locator("#platforms .bar")).to_have_count(0)
    expect(rows).to_have_text(["1", "2", "3", "4", "points"])


def test_a_conflict_that_is_only_watched_is_shown_as_a_risk_until_it_melts(rig, display):
    rig.write_site(steadiness=1)
    service = rig.service().ready()
    service.post({"type": "expected", "train": "A", "delay": 15})
    page = display(service).page
    expect(page.get_by_label("Suggested")).to_contain_text("B: ◔ track 1 at risk")
    expect(page.locator('#platforms [data-row="1"] .risk[data-train="B"]')).to_have_count(1)
    service.post({"type": "expected", "train": "A", "delay": 0})
    expect(page.locator("#platforms .risk")).to_have_count(0)


def test_the_chart_shows_waiting_ghosts_pins_and_closures_at_the_sites_times(rig, display):
    service = rig.service().ready()
    service.post({"type": "closed", "track": "1", "from": moment("09:30"), "until": moment("11:00")})
    service.post({"type": "pinned", "train": "A", "track": "2"})
    service.post({"type": "expected", "train": "A", "delay": 15})
    screen = display(service)
    page = screen.page
    expect(page.locator("#clock")).to_contain_text("09:00")
    expect(page.locator("#platforms .closure text")).to_have_text("Closed from 09:30 until 11:00")
    expect(page.locator('[data-row="1"] .ghost')).to_have_count(2)
    expect(page.locator('[data-train="A"] .pin')).to_have_count(1)
    # A has track 2 from 10:15 to 10:25, so B, due at 10:20, comes in 2 min after that.
    expect(page.get_by_label("Suggested")).to_contain_text("10:20B: track 2, not 1, keep outside 7 min")
    bar, waiting = screen.bar("A", "2").bounding_box(), page.locator('[data-train="B"] .waiting').bounding_box()
    minute = bar["width"] / 10
    assert abs(waiting["x"] - bar["x"] - 5 * minute) < 2
    assert abs(waiting["width"] - 7 * minute) < 2
    assert abs(page.locator("#platforms .now polyline").bounding_box()["x"] + 75 * minute - bar["x"]) < 4 * minute
    expect(page.locator("#figures")).to_contain_text("Bottleneck nowTrack 2 · 7 min")


def test_zooming_and_panning(rig, display):
    screen = display(rig.service(clock="2026-12-23T09:45").ready())
    page, bar = screen.page, screen.bar("A", "1")
    expect(bar).to_be_visible()
    width = float(bar.get_attribute("width"))
    screen.press("Zoom in")
    page.wait_for_function("([bar, old]) => bar.width.baseVal.value > 1.45 * old", arg=[bar.element_handle(), width])
    x = float(bar.get_attribute("x"))
    page.mouse.move(600, 600)
    page.mouse.down()
    page.mouse.move(700, 600, steps=4)
    page.mouse.up()
    following = page.get_by_role("button", name="Now")
    expect(following).to_have_attribute("aria-pressed", "false")
    page.wait_for_function("([bar, x]) => Math.abs(bar.x.baseVal.value - x) < 5", arg=[bar.element_handle(), x + 100])
    page.keyboard.press("n")
    expect(following).to_have_attribute("aria-pressed", "true")


def test_the_diagram_shows_who_stands_where_the_route_reserved_and_who_waits(rig, display):
    settings = THROAT | {"tracks": "1", "routes": [route | {"tracks": ["1"]} for route in THROAT["routes"]]}
    rig.write_site("train arrival departure from to\nA 10:00 10:10 W W\nB 10:05 10:15 W W", **settings)
    page = display(rig.service(clock="2026-12-23T10:06").ready(), "?chart=station").page
    expect(page.locator('#station [data-track="1"] [data-train="A"]')).to_contain_text("◂ 10:10")
    expect(page.locator('#station [data-train="A"] .route.reserved')).to_have_count(1)
    expect(page.locator('#station .portal [data-train="B"]')).to_contain_text("waits 9 min")
    expect(page.locator("#station .throat text")).to_have_text("points")


def test_the_line_chart_shows_three_paths_a_crossing_an_overtake_and_a_closure(rig, display):
    timetable = """
        train  class    arrival  departure  from  to
        A      local    10:00    10:30      W     E
        B      express  10:12    10:12      W     E
        C      local    10:27    10:28      E     W
    """
    rig.write_site(timetable, stations={"W": {}, "E": {}}, blocks=line("W", "S", "E", lines=1))
    service = rig.service(clock="2026-12-23T09:58").ready()
    service.post({"type": "closed", "block": ["S", "E"], "from": moment("11:00"), "until": moment("12:00")})
    page = display(service, "?chart=line").page
    expect(page.locator("#line .meeting title")).to_have_text(["B overtakes A at S", "C crosses A at S"])
    for path in ("timetabled", "actual", "forecast"):
        expect(page.locator(f'#line [data-train="A"] .{path}')).to_have_count(1)
    expect(page.locator("#line .closure title")).to_contain_text("is closed from 11:00 until 12:00")
    page.locator("#line .meeting.crossing").click()
    expect(page.locator("#inspector h2")).to_contain_text("A")


def test_a_train_that_is_found_shows_its_reason_the_other_tracks_and_its_history(rig, display):
    timetable = "train name arrival departure platform\nA Dawn_Mail 10:00 10:10 1\nB Goods 10:05 10:15 2"
    rig.write_site(timetable, tracks="1 2 3")
    service = rig.service().ready()
    service.post({"type": "expected", "train": "A", "delay": 2, "by": "North box"})
    screen = display(service)
    expect(screen.movements).to_have_count(2)
    screen.page.get_by_label("Find a train").fill("dawn")
    expect(screen.movements).to_have_text([re.compile(r"arr 10:02\+2.A Dawn Mail1Stops")])
    screen.page.keyboard.press("Enter")
    inspector = screen.page.locator("#inspector")
    expect(inspector.locator(".reason")).to_have_text("Booked track.")
    # A change costs 5. On track 2, it also puts B off its own.
    options = ["3freecost +5", "2moves 1 othercost +10"]
    expect(inspector.get_by_label("Other tracks").locator("li")).to_have_text(options)
    expect(inspector.get_by_label("History").locator("li")).to_have_text(
        [
            "09:00Now S, track 1, 10:02 to 10:12. Booked track.",
            "09:00A: arrival at S expected at 10:02.by North box",
            "09:00Planned: S, track 1, 10:00 to 10:10. Booked track.",
        ]
    )


def test_a_train_with_no_way_is_still_drawn_and_its_alert_leads_to_it(rig, display):
    rig.write_site(
        "train arrival departure length\nA 10:00 10:10 900\nB 10:05 10:15 900", tracks=[{"id": 1, "length": 500}]
    )
    page = display(rig.service().ready()).page
    expect(page.locator("#platforms .stranded .bar")).to_have_count(2)
    expect(page.locator("#platforms .row .name")).to_have_text(["1", "No way", "No way"])
    page.get_by_role("button", name="A is unplaced").click()
    expect(page.locator(".reason")).to_contain_text("too short for 900 m")


def test_the_board_marks_a_change_of_platform_whether_booked_or_not_and_has_no_controls(rig, display):
    rig.write_site("train arrival departure platform\nA 10:00 10:10 1\nB 10:20 10:30 -")
    service = rig.service().ready()
    page = display(service, "board?show=departures").page
    expect(page.locator("tbody tr")).to_have_text(["10:10AOn time1", "10:30BOn time1"])
    service.post({"type": "closed", "track": "1"})
    service.post({"type": "expected", "train": "B", "delay": 5})
    expect(page.locator("tbody tr")).to_have_text(["10:10AOn timeChanged from 12", "10:30B10:35Changed from 12"])
    expect(page.locator("button, input, a")).to_have_count(0)


def test_names_with_markup_show_as_text_everywhere(rig, display):
    name = MARKUP.replace(" ", "_")
    timetable = f"train name arrival departure from to\n{name} {name} 08:55 11:10 W W"
    rig.write_site(
        timetable, name=MARKUP, tracks=[{"id": "<b>"}, {"id": "2"}], stations={"W": {}}, blocks=line("S", "W")
    )
    service = rig.service().ready()
    service.post({"type": "held", "train": MARKUP, "by": MARKUP})
    wall, board = display(service, size=(3840, 2160)), display(service, "board")
    wall.choose(MARKUP)
    for place in (
        "h1",
        "#platforms .label",
        "#station .label",
        "#line .train",
        "#movements",
        "#inspector .event small",
    ):
        expect(wall.page.locator(place).first).to_contain_text(MARKUP[:12])
    wall.press("Release")
    expect(wall.dialog.locator(".moves")).to_contain_text(MARKUP)
    expect(board.page.locator("tbody").first).to_contain_text(MARKUP)
    for page in (wall.page, board.page):
        expect(page.locator("img")).to_have_count(0)


def test_the_page_says_when_it_is_cut_off_and_recovers_across_a_restart(rig, display):
    service = rig.service().ready()
    screen = display(service)
    expect(screen.bar("A", "1")).to_be_visible()
    service.kill()
    expect(screen.banner).to_contain_text("No connection")
    expect(screen.page.get_by_role("button", name="Add train")).to_be_disabled()
    rig.client().send({"id": "meanwhile", "type": "pinned", "train": "A", "track": "2"})
    service.start().ready()
    expect(screen.bar("A", "2")).to_be_visible()
    expect(screen.banner).to_be_empty()

    service.process.send_signal(signal.SIGSTOP)  # the connection stays open, and only goes quiet
    expect(screen.banner).to_contain_text("No connection")
    service.process.send_signal(signal.SIGCONT)
    expect(screen.banner).to_be_empty()
    assert service.stop() == 0
    screen.page.close()
    screen.forgive_the_outage()


def test_a_silent_feed_and_a_lost_broker_each_get_a_banner(rig, display):
    rig.write_site(tracking="events")
    screen = display(rig.service("--speed", 600, clock="2026-12-23T09:55").ready())
    expect(screen.banner).to_contain_text("Feed silent No news from the feed since 09:5")
    rig.broker.kill()
    expect(screen.banner).to_contain_text("cannot reach its broker")


def test_several_sites_get_a_chooser_and_the_theme_is_remembered(rig, display, tmp_path):
    (tmp_path / "other").mkdir()
    other = write_files(tmp_path / "other", "train arrival departure\nZ 10:00 10:10", id="a/b ü", name="Other")
    screen = display(rig.service(sites=[rig.site_file, other]).ready())
    root = screen.page.locator("html")
    expect(root).to_have_attribute("data-theme", "light")
    screen.press("Switch between dark and light")
    screen.page.get_by_label("Site").select_option(label="Other")
    expect(screen.bar("Z", "1")).to_be_visible()
    expect(root).to_have_attribute("data-theme", "dark")


def test_the_slider_replays_the_journal_and_allows_no_action_meanwhile(rig, display):
    before = rig.service(clock="2026-12-23T09:00").ready()
    before.stop()
    service = rig.service(clock="2026-12-23T10:15").ready()
    service.post({"type": "pinned", "train": "B", "track": "2"})
    screen = display(service)
    expect(screen.bar("B", "2")).to_be_visible()
    screen.page.get_by_label("Replay").fill("-10")
    expect(screen.page.locator("#clock")).to_contain_text("10:05")
    expect(screen.banner).to_contain_text("Replay")
    expect(screen.bar("B", "1")).to_be_visible()
    expect(screen.movements.first).to_contain_text("Here")
    expect(screen.page.get_by_role("button", name="Add train")).to_be_disabled()
    screen.page.get_by_label("Replay").fill("-600")
    expect(screen.page.locator("#replay")).to_contain_text("The journal begins at 09:00.")
    screen.press("Back to live")
    expect(screen.bar("B", "2")).to_be_visible()


def test_the_api_can_be_read_offline(rig, display):
    page = display(rig.service().ready(), "docs").page
    section = page.locator("section", has_text="/api/sites/{site}/what-if")
    section.get_by_role("link", name="WhatIf").click()
    expect(page.locator("section:target")).to_contain_text("list of MovedTrain")


def test_escape_leaves_the_replay_from_the_slider(rig, display):
    rig.service(clock="2026-12-23T09:00").ready().stop()
    screen = display(rig.service(clock="2026-12-23T09:30").ready())
    screen.page.get_by_label("Replay").press("ArrowLeft")
    expect(screen.banner).to_contain_text("Replay")
    screen.page.keyboard.press("Escape")
    expect(screen.banner).to_be_empty()


def test_the_focus_stays_on_a_row_that_moves_and_returns_to_it_from_the_train(rig, display):
    service = rig.service().ready()
    screen = display(service)
    row = screen.movements.filter(has=screen.page.get_by_text("B", exact=True))
    row.focus()
    service.post({"type": "expected", "train": "A", "delay": 60})
    expect(screen.movements.last).to_contain_text("+60")
    expect(row).to_be_focused()
    screen.page.keyboard.press("Enter")
    screen.page.get_by_role("button", name="Delay").press("Escape")
    expect(row).to_be_focused()


def test_no_time_is_forecast_beyond_a_hold(rig, display):
    rig.write_site("train arrival departure from\nA 10:00 10:10 W", stations={"W": {}}, blocks=line("S", "W"))
    service = rig.service().ready()
    screen, board = display(service), display(service, "board?show=arrivals")
    service.post({"type": "held", "train": "A", "station": "W"})
    expect(board.page.locator("tbody")).to_contain_text("10:00ADelayed")
    expect(screen.movements).to_contain_text("Held")
    screen.choose("A")
    expect(screen.page.locator("#inspector")).to_contain_text("after the hold")


def test_a_train_that_is_formed_from_another_is_not_called_early_or_late_for_being_placed(rig, display):
    rig.write_site("train arrival departure forms\nA 10:00 - B\nB - 12:00 -")
    screen = display(rig.service().ready())
    screen.choose("B")
    expect(screen.page.locator(".facts")).to_contain_text(re.compile(r"Placed\d\d:\d\dDeparts12:00on time"))


def test_a_site_with_no_tracks_opens_on_its_line_where_no_station_can_be_chosen(rig, display):
    rig.write_site(
        "train arrival departure from\nA 10:00 10:10 W", tracks=[], stations={"W": {}}, blocks=line("S", "W")
    )
    screen = display(rig.service().ready())
    screen.page.locator("#line .halt .name").last.click()
    assert "station=" not in screen.page.url
    screen.press("Platforms")
    expect(screen.page.locator("#platforms")).to_contain_text("This site has no tracks")


def test_a_train_with_no_track_is_not_said_to_be_as_booked(rig, display):
    service = rig.service().ready()
    for track in "12":
        service.post({"type": "closed", "track": track})
    screen = display(service)
    screen.choose("A")
    expect(screen.page.locator(".facts")).to_contain_text("booked 1")
