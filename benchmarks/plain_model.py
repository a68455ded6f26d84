"""A plain CP-SAT model of a whole DISPLIB problem, as a yardstick."""

from collections import defaultdict
from itertools import combinations

from ortools.sat.python import cp_model

TICKS = 1000  # to a second. A resource changes hands a tick after it is left, so trains cannot swap places
WORKERS = 8  # with fewer, CP-SAT leaves out most of its strategies


def solve(instance, seconds):
    """The events of the best solution, or None. Building the model is not counted."""
    model, trains = cp_model.CpModel(), instance["trains"]
    operations = {(t, o): operation for t, train in enumerate(trains) for o, operation in enumerate(train)}
    horizon = TICKS * _horizon(operations.values())
    taken = {key: model.new_bool_var("") for key in operations}
    start, end = ({key: model.new_int_var(0, horizon, "") for key in operations} for _ in range(2))
    ways_in = defaultdict(list)
    for (train, number), operation in operations.items():
        key, ways = (train, number), {onward: model.new_bool_var("") for onward in operation["successors"]}
        model.add(taken[key] == (sum(ways_in[key]) if number else 1))
        model.add(start[key] >= TICKS * operation.get("start_lb", 0))
        if "start_ub" in operation:
            model.add(start[key] < TICKS * (operation["start_ub"] + 1)).only_enforce_if(taken[key])
        if ways:
            model.add(sum(ways.values()) == taken[key])
            model.add(end[key] >= start[key] + TICKS * operation.get("min_duration", 0))
        for onward, way in ways.items():
            model.add(start[train, onward] == end[key]).only_enforce_if(way)
            ways_in[train, onward].append(way)
    _keep_apart(model, operations, taken, start, end, horizon)
    model.minimize(sum(_cost(model, each, taken, start, horizon) for each in instance["objective"]))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, WORKERS
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    events = sorted((solver.value(start[key]), *key) for key in operations if solver.value(taken[key]))
    return [{"time": time // TICKS, "train": train, "operation": number} for time, train, number in events]


def _horizon(operations):
    gaps = (max([0, *(usage.get("release_time", 0) for usage in each.get("resources", ()))]) for each in operations)
    lengths = (each.get("min_duration", 0) for each in operations)
    return max(each.get("start_lb", 0) for each in operations) + sum(gaps) + sum(lengths) + 10


def _keep_apart(model, operations, taken, start, end, horizon):
    users = defaultdict(dict)
    for key, operation in operations.items():
        for usage in operation.get("resources", ()):
            gap = max(1, TICKS * usage.get("release_time", 0), users[usage["resource"]].get(key, 0))
            users[usage["resource"]][key] = gap
    pairs = {}
    for gaps in users.values():
        if len({train for train, _ in gaps}) == len(gaps):
            sizes = {key: model.new_int_var(0, 2 * horizon, "") for key in gaps}
            spans = (model.new_optional_interval_var(start[k], sizes[k], end[k] + gaps[k], taken[k], "") for k in gaps)
            model.add_no_overlap(list(spans))
            continue
        for a, b in combinations(gaps, 2):  # a train may overlap itself, which no-overlap would forbid
            if a[0] != b[0]:
                pairs[a, b] = tuple(map(max, pairs.get((a, b), (0, 0)), (gaps[a], gaps[b])))
    for (a, b), (after_a, after_b) in pairs.items():
        is_first = model.new_bool_var("")
        model.add(start[b] >= end[a] + after_a).only_enforce_if(is_first, taken[a], taken[b])
        model.add(start[a] >= end[b] + after_b).only_enforce_if(~is_first, taken[a], taken[b])


def _cost(model, component, taken, start, horizon):
    key, threshold = (component["train"], component["operation"]), component.get("threshold", 0)
    late, has_reached = model.new_int_var(0, horizon // TICKS, ""), model.new_bool_var("")
    model.add(start[key] < TICKS * (threshold + late + 1)).only_enforce_if(taken[key])
    model.add(start[key] < TICKS * threshold).only_enforce_if(taken[key], ~has_reached)
    return component.get("coeff", 0) * late + component.get("increment", 0) * has_reached
