"""What the tables of a scenario file share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def as_whole(value: Any) -> Any:
    """Accept 8.0 for 8, as JSON writers and spreadsheets spell it."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(as_whole)]
DelaySpread = Annotated[float, Field(ge=0, le=1e-3)]
Spacing = Annotated[float, Field(ge=1, le=1e12)]


class KeyTable(BaseModel):
    """A table of a scenario file. It is frozen, and refuses unknown keys and values of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)
