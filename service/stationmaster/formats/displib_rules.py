"""Checks a DISPLIB solution by the format's own rules. It shares nothing with the search."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

from stationmaster.formats.displib import DisplibEvent, DisplibInstance


def first_fault(instance: DisplibInstance, events: Sequence[DisplibEvent]) -> str | None:
    trains, now = instance["trains"], 0
    last: dict[int, DisplibEvent] = {}
    held: dict[str, set[int]] = defaultdict(set)
    free_at: dict[str, dict[int, int]] = defaultdict(dict)
    for number, event in enumerate(events):
        time, train = event["time"], event["train"]
        operation, about = trains[train][event["operation"]], f"event {number}, of train {train},"
        if time < now:
            return f"{about} is earlier than the one before it"
        if not operation.get("start_lb", 0) <= time <= operation.get("start_ub", inf):
            return f"{about} is outside its bounds"
        if before := last.get(train):
            left = trains[train][before["operation"]]
            if event["operation"] not in left["successors"]:
                return f"{about} is not a successor of its last"
            if time < before["time"] + left.get("min_duration", 0):
                return f"{about} cuts its last operation short"
            for usage in left.get("resources", ()):
                held[usage["resource"]].discard(train)
                released = free_at[usage["resource"]]
                released[train] = max(released.get(train, 0), time + usage.get("release_time", 0))
        elif event["operation"]:
            return f"{about} is its first but not its entry"
        for name in (usage["resource"] for usage in operation.get("resources", ())):
            if held[name] - {train} or any(free > time for other, free in free_at[name].items() if other != train):
                return f"{about} takes resource {name} before it is free"
            held[name].add(train)
        last[train], now = event, time
    finished = {train for train, event in last.items() if event["operation"] >= len(trains[train]) - 1}
    return next((f"train {n} does not reach its exit" for n in range(len(trains)) if n not in finished), None)


def objective(instance: DisplibInstance, events: Sequence[DisplibEvent]) -> int:
    times, total = {(event["train"], event["operation"]): event["time"] for event in events}, 0
    for each in instance["objective"]:
        late = times.get((each["train"], each["operation"]), -1) - each.get("threshold", 0)
        total += each.get("coeff", 0) * late + each.get("increment", 0) if late >= 0 else 0
    return total
