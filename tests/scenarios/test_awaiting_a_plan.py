"""What is said of a train that has no plan for a moment, because it is being replanned."""

from dataclasses import replace

from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor

from stationmaster.formats.gtfs.trip_updates import as_trip_updates
from stationmaster.formats.storage import journal
from stationmaster.live.state import StepOutcome, TrainChange
from stationmaster.live.views import enquiries, history
from tests.support.replanning import without_its_plan
from tests.support.scenario import Live, line

TIMETABLE = """
    train  station  arrival  departure  platform
    A      S        10:00    10:10      1
    A      T        10:20    10:22      -
"""


def late_train():
    live = Live(TIMETABLE, stations={"T": {"tracks": [{"id": "1"}]}}, blocks=line("S", "T"))
    live.apply("09:00 expected A station=S delay=15")
    return live, *live.core.snapshot().trains


def test_gtfs_realtime_keeps_its_trip_and_its_delay_and_assigns_no_platform():
    live, train = late_train()
    (entity,) = FeedMessage.FromString(as_trip_updates(live.timetable, [without_its_plan(train)], live.now)).entity
    assert entity.trip_update.trip.schedule_relationship == TripDescriptor.SCHEDULED
    # The block takes 6 min of the 10 that the timetable allows.
    assert [
        (stop.stop_id, stop.arrival.delay // 60, stop.stop_time_properties.assigned_stop_id)
        for stop in entity.trip_update.stop_time_update
    ] == [("S", 15, ""), ("T", 11, "")]


def test_its_forecasts_keep_the_track_that_it_stands_on_and_are_never_in_the_past():
    live, _ = late_train()
    (train,) = live.at("10:20").core.snapshot().trains
    found = enquiries.all_forecasts(live.core.site, [without_its_plan(train)], live.now + 600)
    assert [(each["track"], each["arrival"][11:16], each["departure"][11:16]) for each in found] == [
        ("1", "10:15", "10:30"),
        (None, "10:36", "10:38"),
    ]


def test_its_history_goes_from_one_plan_to_the_next():
    live, before = late_train()
    live.apply("09:01 pinned A station=S track=2")
    steps = [(0, [], train) for train in (before, without_its_plan(before), *live.core.snapshot().trains)]
    assert [each.text.split(":")[0] for each in history.story(live.core.site, steps)] == [
        "Planned",
        "Moved from track 1",
    ]


def test_the_journal_has_no_decision_until_it_is_known_to_have_a_plan_or_no_way():
    live, placed = late_train()
    waiting = without_its_plan(placed)
    stuck = replace(waiting, replanning=False, no_way="No way through.")
    changes = TrainChange(placed, waiting), TrainChange(waiting, placed), TrainChange(waiting, stuck)
    entries = [journal.entry(StepOutcome(live.core.head, [], {placed.key: each}, True), []) for each in changes]
    assert [entry and entry.decided for entry in entries] == [None, [placed.key], [placed.key]]


def test_a_replay_does_not_show_a_placed_train_as_being_replanned_for_ever():
    live, train = late_train()
    past = history.as_it_stood(live.timetable, live.core.head, [replace(train, replanning=True)], live.now)
    assert [each.replanning for each in past.trains] == [False]
