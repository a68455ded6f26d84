"""A question about the latest start of an extra train."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.fields import Id, Moment, Number, plain_words


class PathRequest(BaseModel):
    """Asks how late such a train can start, and still arrive by this time."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    train_class: Id = Field(alias="class")
    from_: Id = Field(alias="from")
    to: Id
    by: Moment
    length: Annotated[Number, Field(ge=0, le=100_000)] = 0

    @classmethod
    def of(cls, fields: Mapping[str, object]) -> Self:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in fields.keys() - keys:
            raise Rejected(f"{quoted(key)} is not a key here. {suggest(key, keys)}")
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise Rejected(" ".join(map(plain_words, error.errors()))) from None
