"""From A to D there are 20 km by B, 30 km by C, and a link of 6 km between B and C."""

import gzip
from itertools import islice, pairwise, permutations
from random import Random

import pytest

from stationmaster.model.errors import BadInput
from stationmaster.studies.network.route_search import RouteSearch
from tests.support.study import picked, study, written

PASSINGS = """train,station,km,arrival,departure
1,A,0,,01:00
1,B,10,01:10,01:10
1,D,20,01:20,
2,D,0,,01:00
2,C,15,01:15,01:15
2,A,30,01:30,
3,B,100,,23:58
3,C,94,00:04,
"""
# Each holds A-B for 8 + 2 min, so together for five sixths of the hour from 08:00.
RUSH = "".join(f"R{n},A,0,,08:{n}0\nR{n},B,10,08:{n}8,\n" for n in range(5))


def routes(tmp_path, *flags, passings=PASSINGS):
    found = study("routes", written(tmp_path / "n.csv", passings), "--from A --to D --speed 60 --start 08:00", *flags)
    return list(zip(map("".join, found["paths"]), picked(found["routes"], "arrival"), strict=True))


def test_the_best_come_first_and_there_may_be_fewer_than_asked_for(tmp_path):
    found = routes(tmp_path, "-k 9")
    assert (found[:2], sorted(found[2:])) == (
        [("ABD", "08:20"), ("ACD", "08:30")],
        [("ABCD", "08:31"), ("ACBD", "08:31")],
    )


def test_congestion_counts_at_its_hour_and_on_its_days(tmp_path):
    assert routes(tmp_path, "-k 1", passings=PASSINGS + RUSH) == [("ACD", "08:30")]
    assert routes(tmp_path, "-k 1 --by distance", passings=PASSINGS + RUSH) == [("ABD", "09:10")]
    assert routes(tmp_path, "-k 1 --start 09:00", passings=PASSINGS + RUSH) == [("ABD", "09:20")]
    days = written(tmp_path / "t.csv", "train,days\n" + "".join(f"R{n},Thu\n" for n in range(5)))
    assert routes(tmp_path, "-k 1 --trains", days, passings=PASSINGS + RUSH) == [("ABD", "08:20")]


def test_a_closure_is_not_dodged_by_a_train_that_has_no_time_there(tmp_path):
    passings = PASSINGS + "4,A,0,,03:00\n4,D,20,03:20,\n"
    assert [way for way, _ in routes(tmp_path, "--closed D,B", passings=passings)] == ["ACD", "ABCD"]
    assert [way for way, _ in routes(tmp_path, "--closed B", passings=passings)] == ["ACD"]


def test_distinct_routes_share_little(tmp_path):
    assert [way for way, _ in routes(tmp_path, "--distinct 80")] == ["ABD", "ACD"]


def test_a_gzipped_file_from_a_spreadsheet(tmp_path):
    text = PASSINGS.replace(",", ";").replace(";15;", ";15,0;").replace("\n", "\r\n").upper()
    (tmp_path / "n.csv.gz").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    assert picked(study("routes", tmp_path / "n.csv.gz", "--from A --to D --by distance")["routes"], "km") == [
        20,
        30,
        31,
    ]


@pytest.mark.parametrize(
    ("flags", "more", "message"),
    [
        ("--closed B --closed C", "", "the closures cut every one"),
        ("--to Y", "9,X,0,,01:00\n9,Y,5,01:05,\n", "no trains in the file join"),
        ("--closed A,Z", "", "--closed: the network has no station 'Z'"),
        ("--closed A,B,C", "", "Repeat the flag"),
        ("", "1,X,30,02:00,\n", "n.csv:10: train 1 has rows apart"),
        ("", '9,X,"1,200",02:00,\n', "n.csv:10: km: '1,200' is not a distance"),
        ("", "9,X,0,,\n", "n.csv:10: train 9 has no time"),
    ],
)
def test_what_cannot_be_answered_says_why(tmp_path, flags, more, message):
    with pytest.raises(BadInput, match=message):
        routes(tmp_path, flags, passings=PASSINGS + more)


@pytest.mark.parametrize("seed", range(60))
def test_the_search_gives_every_route_in_order_when_costs_depend_on_the_time(seed):
    dice = Random(seed)
    links, gates = {code: {} for code in "ABCDEFG"}, {}
    for a, b in (dice.sample("ABCDEFG", 2) for _ in range(14)):
        links[a][b] = links[b][a] = dice.randrange(10)
        gates[a, b], gates[b, a] = dice.randint(1, 9), dice.randint(1, 9)

    def step(a, b, time):  # it waits for a gate that opens every so often
        return time + -time % gates[a, b] + links[a][b]

    search = RouteSearch(links, "A", "G", step, 3, 1)
    ways = (("A", *middle, "G") for count in range(6) for middle in permutations("BCDEF", count))
    every = [way for way in ways if all(b in links[a] for a, b in pairwise(way))]
    found = list(islice(search.best(), 1000))
    assert sorted(found) == sorted(every)
    assert [search.costs(way)[-1] for way in found] == sorted(search.costs(way)[-1] for way in every)
