"""`solve`, its reader and its checker."""

import gzip
import json
import signal
import subprocess
from copy import deepcopy

import psutil
import pytest

from stationmaster.formats import displib, displib_rules
from stationmaster.model.errors import BadInput
from tests.support.servers import STATIONMASTER, eventually
from tests.support.shared import SHARED, needs_reference_data

LIBRARY = SHARED / "data" / "displib"


def run_through(*places, **entry):
    """A train that spends 5 s on each. A place with several names is a choice."""
    layers, first = [], 0
    for names in (*(place.split() for place in places), [None]):
        layers.append(list(enumerate(names, first)))
        first += len(names)
    operations = [
        {"min_duration": 5, "resources": [{"resource": name}] * bool(name), "successors": [n for n, _ in onward]}
        for layer, onward in zip(layers, [*layers[1:], []], strict=True)
        for _, name in layer
    ]
    return [operations[0] | entry, *operations[1:]]


def instance_of(*trains):
    exits = (
        {"type": "op_delay", "train": n, "operation": len(train) - 1, "coeff": 1} for n, train in enumerate(trains)
    )
    return {"trains": list(trains), "objective": list(exits)}


# Neither can finish while the other stands still. Each runs to the loop, so both are out after 15 s.
FACING = instance_of(run_through("w", "main loop", "e", start_ub=0), run_through("e", "main loop", "w", start_ub=0))


def solve(folder, instance, *flags, name="problem.json"):
    data = instance if isinstance(instance, bytes) else json.dumps(instance).encode()
    (folder / name).write_bytes(data)
    command = [*STATIONMASTER, "solve", name, "--output", "out.json", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_trains_that_start_face_to_face_cross_in_the_loop(tmp_path):
    result = solve(
        tmp_path, gzip.compress(json.dumps(FACING).replace("5", "5.0").encode("utf-8-sig")), name="problem.json.gz"
    )
    solution = json.loads((tmp_path / "out.json").read_text())
    assert (result.returncode, solution["objective_value"]) == (0, 30)
    assert displib_rules.first_fault(FACING, solution["events"]) is None


def test_trains_cannot_swap_places_and_it_says_so_plainly(tmp_path):
    result = solve(tmp_path, instance_of(run_through("w", "e", start_ub=0), run_through("e", "w", start_ub=0)))
    assert (result.returncode, result.stderr[:21]) == (1, "No solution was found")
    assert not (tmp_path / "out.json").exists()


def test_a_queue_from_each_end_gets_through_one_loop(tmp_path):
    places = ["w3", "w2", "w1", "main loop", "e1", "e2", "e3"]
    trains = [
        run_through(*way[start:], start_ub=0)
        for way, starts in ((places, (0, 1, 2)), (places[::-1], (2,)))
        for start in starts
    ]
    assert solve(tmp_path, instance_of(*trains), "--steps", "100").returncode == 0


def test_steps_and_a_seed_make_it_repeatable(tmp_path):
    crowd = instance_of(*(run_through(*("abcdef"[::way]), start_lb=n * 7 % 11) for n in range(7) for way in (1, -1)))
    outputs = []
    for seed in ("1", "1", "2"):
        solve(tmp_path, crowd, "--steps", "40", "--seed", seed)
        outputs.append((tmp_path / "out.json").read_text())
    assert outputs[0] == outputs[1] != outputs[2]


def test_ctrl_c_keeps_the_best_so_far(tmp_path):
    crowd = instance_of(*(run_through("a", "b c", "d", start_lb=number) for number in range(100)))
    (tmp_path / "problem.json").write_text(json.dumps(crowd))
    command = [*STATIONMASTER, "solve", "problem.json", "--output", "out.json", "--budget", "600"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            eventually(lambda: sum(thread.user_time > 0.5 for thread in psutil.Process(process.pid).threads()[1:]))
            process.send_signal(signal.SIGINT)
            assert (process.wait(20), process.stderr.read()) == (0, "The search was interrupted.\n")
        finally:
            process.kill()
    assert displib_rules.first_fault(crowd, json.loads((tmp_path / "out.json").read_text())["events"]) is None


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p["trains"][1][2].update(min_duration=-1), "trains[1][2].min_duration: -1 will not do"),
        (lambda p: p["trains"][1][2].update(min_duration=1.5), "trains[1][2].min_duration: 1.5 will not do"),
        (lambda p: p["trains"][0][1].update(speed=3), "trains[0][1].speed is not a key of DISPLIB."),
        (lambda p: p["trains"][0][1].pop("successors"), "trains[0][1].successors is missing."),
        (lambda p: p["trains"][0][1].update(successors=[0]), "trains[0][1].successors: 0 is not one of"),
        (lambda p: p["trains"][0][1].update(successors=[]), "trains[0][1].successors is empty"),
        (lambda p: p["trains"][0][0].update(successors=[1]), "trains[0][2] is no operation's successor"),
        (lambda p: p["trains"].append([]), "trains[2]: [] will not do"),
        (lambda p: p["objective"][1].update(train=2), "objective[1].train: there is no train 2."),
        (lambda p: p["objective"][1].update(operation=9), "objective[1].operation: train 1 has no operation 9."),
    ],
)
def test_a_malformed_problem_gets_a_message_that_names_the_place(spoil, message, tmp_path):
    spoil(spoilt := deepcopy(FACING))
    (tmp_path / "problem.json").write_text(json.dumps(spoilt))
    with pytest.raises(BadInput) as refusal:
        displib.read_instance(tmp_path / "problem.json")
    assert message in str(refusal.value)


def test_a_file_that_is_cut_short_is_bad_input(tmp_path):
    for data, message in ((b'{"trains":\n[', "problem.json:2: not JSON"), (gzip.compress(b"{}")[:-5], "cut short")):
        result = solve(tmp_path, data)
        assert (result.returncode, message in result.stderr) == (2, True)


def events_of(*triples):
    return [dict(zip(("time", "train", "operation"), triple, strict=True)) for triple in triples]


@pytest.mark.parametrize(
    ("triples", "fault"),
    [
        ([(0, 0, 0), (5, 0, 1), (5, 1, 0), (10, 1, 1)], None),
        ([(0, 0, 0), (5, 1, 0), (5, 0, 1), (10, 1, 1)], "takes resource a before it is free"),
        ([(0, 1, 0), (5, 1, 1), (6, 0, 0), (11, 0, 1)], "takes resource a before it is free"),
        ([(0, 0, 0), (4, 0, 1)], "cuts its last operation short"),
        ([(9, 0, 0), (5, 1, 0)], "is earlier than the one before it"),
        ([(21, 0, 0)], "is outside its bounds"),
        ([(0, 0, 1)], "is its first but not its entry"),
        ([(0, 0, 0), (5, 0, 0)], "is not a successor"),
        ([(0, 0, 0), (5, 0, 1)], "train 1 does not reach its exit"),
    ],
)
def test_the_checker_knows_each_rule(triples, fault):
    slow = [{"resource": "a", "release_time": 2}, {"resource": "a"}]
    instance = instance_of(run_through("a", start_ub=20), run_through("a", resources=slow))
    found = displib_rules.first_fault(instance, events_of(*triples))
    assert fault in found if fault else found is None


@needs_reference_data
def test_the_checker_passes_the_librarys_own_solutions_at_their_own_values():
    for path in sorted((LIBRARY / "solutions").iterdir()):
        instance, solution = displib.read_instance(LIBRARY / "problems" / path.name), json.load(gzip.open(path))  # noqa: SIM115
        assert displib_rules.first_fault(instance, solution["events"]) is None
        assert displib_rules.objective(instance, solution["events"]) == solution["objective_value"]


@needs_reference_data
@pytest.mark.parametrize(("name", "best"), [("smi_headway_0", 1483), ("nor1_critical_0", 4133), ("swi_2", 0)])
def test_small_public_problems_reach_their_best_known_values(name, best, tmp_path):
    result = solve(tmp_path, (LIBRARY / "problems" / f"{name}.json.gz").read_bytes(), "--steps", "20000")
    assert result.stdout.startswith(f"Objective {best}")


def test_a_tangle_that_no_order_of_whole_trains_can_undo(tmp_path):
    line = ["a", "b", "m1 l1", "c", "m2 l2", "d"]
    eastbound = [
        run_through(*line, start_ub=0),
        run_through(*line[1:], start_ub=0),
        run_through("m1", *line[3:], start_ub=0),
    ]
    westbound = [run_through(*line[::-1], start_ub=0), run_through(*line[3::-1], start_ub=0)]
    assert solve(tmp_path, instance_of(*eastbound, *westbound), "--steps", "100").returncode == 0
