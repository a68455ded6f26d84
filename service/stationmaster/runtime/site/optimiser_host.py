"""The child process of `optimiser_process`: it answers one request after another, until standard input closes."""

import gc
import os
import pickle
import sys
from contextlib import suppress
from functools import lru_cache

from stationmaster.formats.storage import codec
from stationmaster.model.infrastructure.site import Site
from stationmaster.optimiser.search import Effort, search
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.planning.optimise.proposals import Finding, proposals
from stationmaster.planning.plan_state import PlanState
from stationmaster.runtime.site.optimiser_messages import (
    SearchRequest,
    StoredFinding,
    StoredProposal,
    framed,
    read_framed,
)

_MOST_SITES = 500


def _answer(site: Site, request: SearchRequest) -> list[StoredFinding]:
    head = codec.load_head(request.head)
    state = PlanState(site, map(codec.load_train, request.trains), head.closures, head.restrictions)
    state.doubt = head.doubt
    effort = Effort(site.optimiser.search_for, seed=head.version)
    found = proposals(state, request.horizon, lambda problem, start: search(problem, effort, start).schedule)
    return list(map(_stored, found))


def _stored(finding: Finding) -> StoredFinding:
    if isinstance(finding, DropCause):
        return finding
    before, after, gain, until = finding
    return StoredProposal([*map(codec.dump_train, before)], [*map(codec.dump_train, after)], gain, until)


def _serve() -> None:
    os.nice(10)  # the service comes first, but a busy machine must not starve it altogether
    gc.set_threshold(20_000)  # as in the service
    site_of = lru_cache(_MOST_SITES)(pickle.loads)  # what is worked out about a site is cached by its identity
    while request := read_framed(sys.stdin.buffer):
        sys.stdout.buffer.write(framed(_answer(site_of(request.site), request)))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _serve()
