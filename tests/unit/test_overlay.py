import pytest

from stationmaster.formats.site.overlay import read_overlaid
from stationmaster.model.errors import BadInput
from tests.support.study import written

SITE = """\
id: x
timezone: UTC
timetable: t.csv
classes: {freight: {speed: 50, platform: false}}
maintenance: {name: works, block: [B, S], from: "01:00", until: "02:00"}
stations:
  S:
    tracks: [main, {id: loop, length: 600, towards: B}]
    routes: [{from: A, tracks: [main, loop]}, {from: B, tracks: main, via: east}]
  A:
  B:
blocks:
  - {between: [A, S], km: 2, lines: 1}
  - {between: [S, B], km: 12, sections: 4, aspects: 3, restrictions: {from_km: 2, to_km: 5, speed: 30, towards: B}}
"""


def overlaid(tmp_path, text):
    return read_overlaid(written(tmp_path / "site.yaml", SITE), written(tmp_path / "change.yaml", text))


def test_only_what_is_named_changes(tmp_path):
    site = overlaid(tmp_path, "blocks: {between: [S, A], lines: 2}\nclasses: {freight: {speed: 75}}")
    assert (site.name, site.blocks[0].lines, site.blocks[0].km, site.blocks[1].sections) == ("change", 2, 2, 4)
    assert (site.classes["freight"].speed, site.classes["freight"].platform) == (75, False)


def test_a_track_like_another_has_its_settings_and_routes(tmp_path):
    station = overlaid(tmp_path, "stations: {S: {tracks: [{id: 03, like: loop, length: unlimited}]}}").stations["S"]
    assert [(t.id, t.length, t.towards) for t in station.tracks[1:]] == [("loop", 600, ("B",)), ("03", None, ("B",))]
    assert [route.tracks for route in station.routes] == [("main", "loop", "03"), ("main",)]


def test_signals_every_so_far(tmp_path):
    site = overlaid(tmp_path, "every_block: {signals_every: 2, aspects: 4}")
    assert [(block.sections, block.aspects) for block in site.blocks] == [(1, None), (6, 4)]
    assert overlaid(tmp_path, "every_block: {sections: 1}").blocks[1].aspects is None


def test_a_new_station_takes_over_what_named_the_block(tmp_path):
    site = overlaid(tmp_path, "stations: {M: {splits: [B, S], at_km: 9, tracks: [1, 2]}}")
    near, far = site.links["M"]["S"], site.links["M"]["B"]
    assert (near.km, near.sections, far.km, far.sections, "B" in site.links["S"]) == (3, 1, 9, 3, False)
    limits = [(each.from_km, each.to_km, each.towards) for each in near.restrictions + far.restrictions]
    assert limits == [(2, 3, "M"), (0, 2, "B")]
    assert (site.stations["S"].routes[1].from_, site.stations["S"].tracks[1].towards) == ("M", ("M",))
    assert [works.block for works in site.maintenance] == [("B", "M"), ("M", "S")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "name: x\nblocks:\n  - between: [S, B]\n    lnes: 2",
            "change.yaml:4: 'lnes' is not a key here. Did you mean 'lines'",
        ),
        ("name: x\nblocks:\n  - {between: [A, B], lines: 2}", "change.yaml:3: no block joins"),
        ("name: x\nevery_block:\n  lines: 3", "change.yaml:3: lines: 3 cannot be shared evenly"),
        ("stations:\n  S:\n    tracks:\n      - new", "change.yaml:4: no route reaches the new track 'new'"),
        ("stations:\n  S:\n    tracks:\n      - {id: loop, length: long}", "change.yaml:4: length: 'long' will not do"),
        ("stations:\n  S: {tracks: [{id: n, like: lop}]}", "change.yaml:2: S has no track 'lop'. Did you mean 'loop'"),
        ("stations:\n  Z: {tracks: [1]}", "change.yaml:2: the site has no station 'Z'"),
        ("stations:\n  M: {splits: [S, B], at_km: 12}", "within the block's 12 km"),
        ("timezone: UTC", "cannot change 'timezone'"),
        ("", "this is not an overlay"),
    ],
)
def test_a_fault_is_named_by_its_line_in_the_overlay(tmp_path, text, message):
    with pytest.raises(BadInput, match=message) as refusal:
        overlaid(tmp_path, text)
    assert len(refusal.value.problems) == 1
