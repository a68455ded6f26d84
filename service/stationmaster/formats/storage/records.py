"""The stored form of a site's state: JSON of the classes in `model.train` and `live.state`.

A field may be added if it has a default. Any other change, of a default too, needs a new `FORMAT` and a migration.
"""

from functools import partial

from pydantic import TypeAdapter
from pydantic_core import to_json

from stationmaster.live.state import Head
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train

FORMAT = 1

_TRAIN = TypeAdapter(Train)
_HEAD = TypeAdapter(Head)

dump_train, load_train = partial(_TRAIN.dump_json, exclude_defaults=True), _TRAIN.validate_json
dump_head, load_head = _HEAD.dump_json, _HEAD.validate_json


def dump_key(key: RunKey) -> bytes:
    return to_json(key)
