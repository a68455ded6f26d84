"""Turns trains and heads into stored records, and back. It is the only module that knows both forms.

Loading raises `ValueError` for a damaged record.
"""

from collections import Counter
from functools import lru_cache
from typing import Any, TypeVar

from pydantic import TypeAdapter
from pydantic_core import to_json

from stationmaster.formats.storage import records
from stationmaster.live.state import Alert, Head, Offer, Traffic
from stationmaster.model.doubt import Doubt
from stationmaster.model.infrastructure.layout import ThroatRoute, route_across, route_time, section_names
from stationmaster.model.infrastructure.resources import Closure, Resource, Restriction
from stationmaster.model.timetable.run import BookedCall, Run, RunKey
from stationmaster.model.trains.calls import (
    NO_FACTS,
    NO_REASON,
    Call,
    CallFacts,
    CallPlan,
    Cause,
    Fact,
    Gain,
    Reason,
    Remark,
)
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import PlatoonPlace, Train

_TRAIN, _HEAD = TypeAdapter(records.TrainRecord), TypeAdapter(records.HeadRecord)
_RUN = TypeAdapter(records.RunRecord)
_Target = TypeVar("_Target")


def dump_key(key: RunKey) -> bytes:
    return to_json(key)


def dump_train(train: Train) -> bytes:
    record = _copy(
        records.TrainRecord,
        train,
        run=None,
        facts=[{} if facts is NO_FACTS else _facts_record(facts) for facts in train.facts],
        visits=[_plan_record(call.plan) for call in train.calls],
        reasons=[{} if call.reason is NO_REASON else _reason_record(call.reason) for call in train.calls],
        cancellation=_copy(records.FactRecord, train.cancellation),
        crew=_copy(records.FactRecord, train.crew),
    )
    rest = _TRAIN.dump_json(record, exclude={"run"}, exclude_defaults=True)
    return b'{"run":%b,%b' % (_dump_run(train.run), rest[1:])


def load_train(stored: bytes | str) -> Train:
    record, calls, visits = _TRAIN.validate_json(stored), list[Call](), Counter[str]()
    for booked, facts, plan, reason in zip(record.run.calls, record.facts, record.visits, record.reasons, strict=True):
        visits[booked.station] += 1
        known = CallFacts(**{name: _copy(Fact, fact) for name, fact in facts.items()}) if facts else NO_FACTS
        why = Reason(**{name: _remark(remark) for name, remark in reason.items()}) if reason else NO_REASON
        own = _copy(BookedCall, booked, track=booked.booked, visit=visits[booked.station])
        calls.append(Call(len(calls), own, known, _plan(plan), why))
    return _copy(
        Train,
        record,
        run=_copy(Run, record.run, key=RunKey(*record.run.key), calls=tuple(call.booked for call in calls)),
        calls=tuple(calls),
        made=TrainMove(*record.made),
        cancellation=_copy(Fact, record.cancellation),
        forms=record.forms and RunKey(*record.forms),
        formed_from=record.formed_from and RunKey(*record.formed_from),
        crew=_copy(Fact, record.crew),
        turn=record.turn and PlatoonPlace(*record.turn),
        blocked_by=tuple(map(RunKey._make, record.blocked_by)),
    )


def dump_head(head: Head) -> bytes:
    record = _copy(
        records.HeadRecord,
        head,
        closures=tuple(_copy(records.ClosureRecord, each) for each in head.closures),
        alerts=tuple(_copy(records.AlertRecord, each) for each in head.alerts),
        restrictions=tuple(_copy(records.RestrictionRecord, each) for each in head.restrictions),
        mode=_copy(records.FactRecord, head.mode),
        warnings=tuple(_copy(records.AlertRecord, each) for each in head.warnings),
        traffic=_copy(records.TrafficRecord, head.traffic),
        offers=tuple(_copy(records.OfferRecord, each) for each in head.offers),
        doubt=None if head.doubt == Doubt() else _copy(records.DoubtRecord, head.doubt),
    )
    return _HEAD.dump_json(record, exclude=None if record.doubt else {"doubt"})


def load_head(stored: bytes | str) -> Head:
    record = _HEAD.validate_json(stored)
    return _copy(
        Head,
        record,
        closures=tuple(_copy(Closure, each, place=Resource(*each.place)) for each in record.closures),
        alerts=tuple(_copy(Alert, each) for each in record.alerts),
        restrictions=tuple(_copy(Restriction, each, place=Resource(*each.place)) for each in record.restrictions),
        mode=_copy(Fact, record.mode),
        warnings=tuple(_copy(Alert, each) for each in record.warnings),
        traffic=(traffic := record.traffic)
        and _copy(Traffic, traffic, block=traffic.block and Resource(*traffic.block)),
        offers=tuple(_copy(Offer, each, trains=tuple(map(RunKey._make, each.trains))) for each in record.offers),
        doubt=_copy(Doubt, record.doubt) or Doubt(),
    )


@lru_cache(maxsize=512)
def _dump_run(run: Run) -> bytes:
    """Remembered, since a train is stored again and again with the same run, and on a line that is half of it."""
    booked = [
        records.BookedCallRecord(c.station, c.role, c.arrival, c.departure, c.track, c.dwell, c.running_time)
        for c in run.calls
    ]
    return _RUN.dump_json(_copy(records.RunRecord, run, calls=booked), exclude_defaults=True)


def _copy(kind: type[_Target], source: Any, **converted: object) -> _Target:
    """A dataclass with the source's fields of the same names, apart from those `converted`. None stays None."""
    names = vars(kind)["__match_args__"] if source is not None else None
    return (
        kind(*[converted[name] if name in converted else getattr(source, name) for name in names]) if names else source
    )


def _facts_record(facts: CallFacts) -> dict[str, object]:
    known = ((name, getattr(facts, name)) for name in records.CallFactsRecord.__annotations__)
    return {name: records.FactRecord(fact.value, fact.at) for name, fact in known if fact}


def _plan_record(plan: CallPlan) -> records.CallPlanRecord:
    way_in, way_out = _route_record(plan.route_in), _route_record(plan.route_out)
    return records.CallPlanRecord(
        plan.track,
        plan.arrival,
        plan.departure,
        way_in,
        way_out,
        plan.line,
        plan.signals,
        plan.announced_for,
        plan.gain,
        plan.moved_from,
    )


def _route_record(route: ThroatRoute) -> tuple[tuple[str, ...], int]:
    return (tuple(section_names(route)), route_time(route)) if route else ((), 0)


def _plan(record: records.CallPlanRecord) -> CallPlan:
    route_in, route_out = route_across("from", *record.way_in), route_across("to", *record.way_out)
    return _copy(CallPlan, record, route_in=route_in, route_out=route_out, gain=record.gain and Gain(*record.gain))


def _reason_record(reason: Reason) -> dict[str, records.RemarkRecord]:
    said = ((name, remark) for name, remark in zip(reason._fields, reason, strict=True) if remark.text or remark.cause)
    return {
        name: records.RemarkRecord(each.text, _copy(records.CauseRecord, each.cause), each.is_a_risk)
        for name, each in said
    }


def _remark(record: records.RemarkRecord) -> Remark:
    if (cause := record.cause) is None:
        return Remark(record.text)
    train = cause.train and RunKey(*cause.train)
    return Remark(record.text, Cause(Resource(*cause.resource), train, cause.closure), record.is_a_risk)
