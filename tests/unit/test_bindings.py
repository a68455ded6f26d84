"""The boundary between Python and the compiled optimiser: its types, and what it refuses."""

import ast
import gc
import sys
import threading
from math import inf, nan
from pathlib import Path

import pytest
from nanobind.stubgen import StubGen

from stationmaster.engine.nodes import Charge, Need, Node, NodePace, NodeStart
from stationmaster.engine.operations import FOREVER
from stationmaster.optimiser import _native, why_unavailable
from stationmaster.optimiser._native import Annealer, Problem

EXIT = Node(())
# Each job holds the one track for 10 s, and pays 1 for each second before it is done.
JOB = [Node([1]), Node([2], [Need("track")], duration=10), Node((), charges=[Charge(0, 1)])]
PATH = [NodeStart(0, 0, 0), NodeStart(0, 1, 1), NodeStart(10, 0, 2)]
LATER_PATH = [NodeStart(time + 20, turn, node) for time, turn, node in PATH]


class _Signatures(ast.NodeTransformer):
    """Reduces a stub to its classes and signatures, with aliases written out."""

    def __init__(self):
        self.aliases = {}

    def visit_AnnAssign(self, node):
        if ast.unparse(node.annotation) != "TypeAlias":
            return node
        self.aliases[node.target.id] = self.visit(node.value)
        return None

    def visit_Name(self, node):
        return self.aliases.get(node.id, node)

    def visit_Expr(self, node):
        return node if node.value.value is ... else None

    def visit_ImportFrom(self, node):
        return None


def signatures(stub):
    return ast.unparse(_Signatures().visit(ast.parse(stub)))


def test_the_stub_has_the_signatures_of_the_compiled_module():
    generator = StubGen(_native, include_docstrings=False)
    generator.put(_native)
    stub = Path(_native.__file__).with_name("_native.pyi").read_text()
    assert signatures(stub) == signatures(generator.get())


def test_nothing_is_said_to_be_missing():
    assert why_unavailable() is None


def test_an_annealer_keeps_its_problem_alive_and_returns_starts_by_job():
    annealer = Annealer(Problem([JOB, JOB]), 1)
    gc.collect()
    assert annealer.load([PATH, LATER_PATH])
    annealer.anneal(10, 1)
    assert (annealer.least_cost, annealer.best_cost) == (10 + 10, 10 + 20)
    times = [[(node, time) for time, _, node in starts] for starts in annealer.best()]
    assert times == [[(0, 0), (1, 0), (2, 10)], [(0, 0), (1, 10), (2, 20)]]


@pytest.mark.parametrize(
    ("job", "complaint"),
    [
        ([], "must have a node"),
        ([Node([2]), EXIT], "later node"),
        ([Node([0]), EXIT], "later node"),
        ([Node([-1]), EXIT], "later node"),
        ([Node([1]), Node([0]), EXIT], "later node"),
        ([Node([1]), Node([2])], "later node"),
        ([Node((), earliest=2**62)], "time out of range"),
        ([Node((), latest=-(2**62))], "time out of range"),
        ([Node((), leave_by=2**62)], "time out of range"),
        ([Node((), charges=[Charge(2**62, 1)])], "time out of range"),
        ([Node((), lazy_until=2**62)], "time out of range"),
        ([Node((), pace=NodePace(on_time=-(2**62)))], "time out of range"),
        *(
            ([Node((), pace=NodePace(**{field: value}))], "pace out of range")
            for field in ("entry_toll", "toll", "restart", "standstill")
            for value in (-1, 10**9 + 1)
        ),
        ([Node((), duration=-1)], "duration"),
        ([Node((), [Need("track", lead=-1)])], "lead"),
        ([Node((), [Need("track", tail=FOREVER + 1)])], "tail"),
        ([Node((), price=-1)], "price"),
        ([Node((), price=nan)], "price"),
        ([Node((), charges=[Charge(0, inf)])], "charge"),
        ([Node((), charges=[Charge(0, 0, -1)])], "charge"),
    ],
)
def test_a_malformed_job_is_refused(job, complaint):
    with pytest.raises(ValueError, match=complaint):
        Problem([JOB, job])


@pytest.mark.parametrize(
    "job",
    [
        None,
        "job",
        [None],
        [EXIT[:-1]],
        [Node(None)],
        [Node([2**32 + 1]), EXIT],
        [Node((), earliest="10:00")],
        [Node((), earliest=0.5)],
        [Node((), duration=2**64)],
        [Node((), lazy_until=0.5)],
        [Node((), pace=(True, 1))],
        [Node((), pace=NodePace(toll="1 min"))],
        [Node((), ["track"])],
        [Node((), [Need(["not hashable"])])],
    ],
)
def test_a_job_of_the_wrong_types_is_refused(job):
    with pytest.raises(TypeError):
        Problem([JOB, job])


@pytest.mark.parametrize("method", ["load", "construct"])
@pytest.mark.parametrize(
    ("schedule", "error"),
    [
        ([PATH], ValueError),
        ([PATH, PATH, PATH], ValueError),
        ([PATH, PATH[1:]], ValueError),
        ([PATH, PATH[:-1]], ValueError),
        ([PATH, PATH[::2]], ValueError),
        ([PATH, PATH + PATH], ValueError),
        *(([PATH, [*PATH[:2], NodeStart(10, 0, node)]], ValueError) for node in (-1, 1, 3, 2**31 - 1)),
        ([PATH, [*PATH[:2], NodeStart(2**62, 0, 2)]], ValueError),
        ([PATH, [*PATH[:2], NodeStart(10, 2**63 - 1, 2)]], ValueError),
        ([PATH, [*PATH[:2], (10, 2)]], TypeError),
        ([PATH, None], TypeError),
    ],
)
def test_a_malformed_schedule_is_refused(method, schedule, error):
    with pytest.raises(error):
        getattr(Annealer(Problem([JOB, JOB]), 1), method)(schedule)


def test_only_a_schedule_to_be_completed_may_leave_a_job_out():
    annealer = Annealer(Problem([JOB, JOB]), 1)
    with pytest.raises(ValueError, match="last node"):
        annealer.load([PATH, []])
    assert annealer.construct([PATH, []])


def test_an_annealer_with_no_schedule_cannot_be_run_read_or_followed():
    problem = Problem([[Node([1], duration=10), Node((), latest=5)]])
    annealer = Annealer(problem, 1)
    assert not annealer.load([PATH[:2]])
    for call in (lambda: annealer.anneal(1, 1), annealer.best, lambda: Annealer(problem, 2).follow(annealer)):
        with pytest.raises(ValueError, match="schedule"):
            call()


def test_an_annealer_cannot_follow_one_of_another_problem():
    leader = Annealer(Problem([JOB]), 1)
    assert leader.load([PATH])
    with pytest.raises(ValueError, match="this problem"):
        Annealer(Problem([[EXIT]]), 1).follow(leader)


def test_the_largest_numbers_that_are_taken_do_not_overflow():
    far = 10 * FOREVER
    long = Node([2], [Need("track", FOREVER, FOREVER)], [Charge(-far, 10**18)], -far, far, FOREVER, far)
    job = [Node([1, 2]), long, Node([3], [Need("track")], duration=10), JOB[-1]]
    annealer = Annealer(Problem([job, job, JOB]), 2**64 - 1)
    assert annealer.construct([[], [], []])
    annealer.anneal(200, 1)
    assert annealer.best_cost == 10 + 20 + 30


def test_the_largest_pace_that_is_taken_does_not_overflow():
    most = 10**9
    waiting = Node([1], pace=NodePace(restart=most, standstill=most))
    job = [waiting, Node([2], earliest=most - 1, pace=NodePace(repays=True, entry_toll=most)), EXIT]
    annealer = Annealer(Problem([job]), 1)
    assert annealer.construct([[]])
    assert annealer.best()[0][-1][0] == (most - 1) + (most - 1) + most  # the wait, the restart and the toll


def test_other_threads_run_while_it_anneals():
    annealer = Annealer(Problem([JOB] * 20), 1)
    assert annealer.construct([[]] * 20)
    has_run, was_kept_waiting = threading.Event(), threading.Event()

    def anneal():
        for _ in range(2000):
            annealer.anneal(100, 1)
            if has_run.is_set():
                return
        was_kept_waiting.set()

    thread, interval = threading.Thread(target=anneal), sys.getswitchinterval()
    sys.setswitchinterval(100)  # so this thread runs again only once the other gives up the GIL or ends
    try:
        thread.start()
        has_run.set()
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert not was_kept_waiting.is_set()
