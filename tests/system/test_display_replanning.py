"""Trains that are being replanned, on the display and the board, in real Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.replanning import STALLED_REPLANNING
from tests.support.scenario import line

# B is moved to track 2. The express A keeps its plan meanwhile, and the locals lose theirs.
TIMETABLE = """
    train  class    arrival  departure  platform  from
    A      express  09:20    09:30      1         W
    B      local    09:25    09:35      1         W
    Z      local    14:50    14:52      2         W
""" + "\n".join(f"L{n} local {10 + n // 12}:{n % 12 * 5:02} {10 + n // 12}:{n % 12 * 5 + 2:02} 1 W" for n in range(60))


def test_replanning_is_one_line_and_a_mark_on_each_train_and_nothing_moves(rig, display):
    rig.write_site(TIMETABLE, stations={"W": {}}, blocks=line("S", "W", km=1))
    service = rig.service("--speed", 0.001, program=STALLED_REPLANNING).ready()
    service.post({"type": "expected", "train": "B", "delay": 2})
    screen, board = display(service), display(service, "board?show=arrivals").page.locator("tbody")
    page, status = screen.page, screen.page.locator("#replanning")
    expect(board).to_contain_text("09:25B09:27Changed from 12")
    expect(screen.bar("B", "2")).to_be_visible()

    def places():
        parts = page.locator("#platforms"), page.locator("#movements"), screen.bar("B", "2"), screen.movements.nth(5)
        return [part.bounding_box()[side] for part in parts for side in "xy"]

    before, on_the_board = places(), board.text_content()
    service.post({"type": "cancelled", "train": "Z"})
    expect(status).to_have_text("↻ Replanning 62 trains, nearest first")
    assert len(service.plan()["unplaced"]) == 61
    expect(page.locator("#movements").get_by_title("Being replanned")).to_have_count(62)
    expect(page.locator('#platforms [data-train="A"] .label')).to_have_text("↻ A")
    expect(page.locator('#platforms .awaiting[data-train="B"]')).to_have_count(1)
    expect(page.locator("#platforms .row .name")).to_have_text(["1", "2"])
    expect(page.get_by_label("Suggested")).to_contain_text("B: being replanned")
    expect(page.locator("#alerts")).to_contain_text("Nothing needs attention")
    assert places() == pytest.approx(before, abs=1)

    for chart, mark in (("Station", "↻ Breplanning"), ("Line", "↻ B")):
        screen.press(chart)
        expect(page.locator(f"#{chart.lower()}")).to_contain_text(mark)
        expect(page.locator(".stranded")).to_have_count(0)
    for train, words in (("A", "This plan is safe, and may yet improve."), ("B", "its times are estimates.")):
        screen.choose(train)
        expect(page.locator("#inspector .reason")).to_contain_text(words)

    assert board.text_content() == on_the_board
    # A board that is opened now never saw B's platform.
    expect(display(service, "board?show=arrivals").page.locator("tbody")).to_contain_text("B09:27\N{EN DASH}10:00L0On")
    service.post({"type": "reinstated", "train": "Z"})
    expect(status).to_be_empty()
    expect(page.get_by_text("↻")).to_have_count(0)
