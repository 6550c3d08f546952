"""The building blocks of every file format, and readable messages when a file does not fit one."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic import model_validator as validator

from fccu_simulator.errors import FccuError, unknown_name

_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, not {value!r:.40}")
    if not abs(value) <= 1e300:
        raise ValueError(f"expected a finite number, not {value!r:.40}")
    return float(value)


def seconds(value: object) -> float:
    """Convert a duration to seconds. It may be a number of seconds, or text such as "90 min"."""
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(-?\d+(?:[.,]\d+)?)\s*([a-z]*)\s*", value.lower())
        unit = (match[2] or "s") if match else ""
        scale = _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))
        if not match or not scale:
            raise ValueError(f'{value!r:.40} is not a duration; give seconds, or text such as "90 min"')
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
            raise ValueError(f"{value!r} is ambiguous: is the comma a decimal point? Write it without one")
        value = float(match[1].replace(",", ".")) * scale
    if (duration := _number(value)) < 0:
        raise ValueError("a duration cannot be negative")
    return duration


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError(f"expected [low, high], but {span[0]:g} is not below {span[1]:g}")
    return span


def _pair(span: object) -> object:
    if not isinstance(span, list | tuple) or len(span) != 2:
        raise ValueError(f"expected two numbers, [low, high], not {span!r:.40}")
    return span


def flatten(table: object) -> object:
    """TOML reads an unquoted `Inputs.AirFlow = 1` as nested tables: turn those back into dotted names."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, object] = {}
    for key, value in table.items():
        inner = flatten(value)
        if isinstance(inner, dict) and inner:
            named = {f"{key}.{inner_key}": inner_value for inner_key, inner_value in inner.items()}
        else:
            named = {key: value}
        if duplicates := flat.keys() & named.keys():
            raise ValueError(f"{min(duplicates)} is given twice")
        flat.update(named)
    return flat


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Duration = Annotated[float, BeforeValidator(seconds)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
Span = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ordered)]
TagAssignments = Annotated[dict[str, Any], BeforeValidator(flatten)]


class Section(BaseModel):
    """A table in a file. An unknown key is an error."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") != "allow":
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in keys:
                    raise ValueError(unknown_name("key", key, keys))
        return data


S = TypeVar("S", bound=BaseModel)


def parse(section: type[S], data: Mapping[str, Any], under: str = "") -> S:
    """Check `data` against a section. `under` is the key that holds the data, for the message."""
    try:
        return section.model_validate(dict(data))
    except ValidationError as error:
        first = error.errors()[0]
        path = under + "".join(f" {at + 1}" if isinstance(at, int) else f".{at}" for at in first["loc"])
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if first["type"] == "missing":
            cause = "this key is missing"
        elif first["type"] in ("model_type", "dict_type"):
            cause = "should be a table"
        elif first["type"] == "list_type" and isinstance(first["input"], dict):
            cause = f"should be a list of tables; write [[{path.lstrip('.')}]], with two brackets"
        elif first["type"] != "value_error":
            cause += f", not {first['input']!r:.40}"
        raise FccuError(f"{path.lstrip('.')}: {cause}" if path else cause) from None


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place`, a file or a key, in front of the message of any user error raised inside."""
    try:
        yield
    except FccuError as error:
        raise FccuError(f"{place}: {error}") from None


def whole_steps(duration: float, step: float) -> int | None:
    """Return the number of steps in `duration`, or None if that is not a whole number."""
    count = round(duration / step)
    return count if math.isclose(count * step, duration, rel_tol=1e-12, abs_tol=1e-9 * step) else None


def steps_until(time: float, step: float) -> int:
    """Return the number of the first step at or after `time`."""
    return math.ceil(time / step - 1e-9)
