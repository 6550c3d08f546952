"""The keyword arguments of `identify`, `analyze` and `tune`, checked as the commands' options are."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from fccu.api.report import Report
from fccu.results.design_output import DesignReport
from fccu_simulator.errors import FccuError
from fccu_simulator.files.in_memory import as_toml
from fccu_simulator.files.schema import Number, Positive, PositiveDuration, Section, Span, parse

T = TypeVar("T")


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("a name is given twice")
    return names


def _not_zero(step: float) -> float:
    if not step:
        raise ValueError("a step cannot be 0")
    return step


OneOrMore = Annotated[
    list[T], Field(min_length=1), BeforeValidator(lambda given: given if isinstance(given, list) else [given])
]
Text = Annotated[str, BeforeValidator(lambda given: str(given) if isinstance(given, int | float) else given)]
Names = Annotated[OneOrMore[Text], AfterValidator(_distinct)]
Overshoot = Annotated[Number, Field(ge=1, le=50)]


class Signals(Section):
    inputs: Names | None = None
    outputs: Names | None = None


class FitOptions(Signals):
    method: str = "least-squares"
    model: str = "auto"
    order: Annotated[int, Field(ge=1, le=40, strict=True)] | None = None
    period: PositiveDuration | None = None


class StepOptions(FitOptions):
    step: OneOrMore[Text] | None = None
    hold: PositiveDuration | None = None


class ColumnOptions(FitOptions):
    time: Text | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    dates: str | None = None
    decimal: str | None = None
    start: Text | None = None
    end: Text | None = None
    before: OneOrMore[Number] | None = None


class FileOptions(ColumnOptions):
    encoding: str | None = None
    sheet: str | None = None


class LoopOptions(Section):
    outputs: Names | None = None
    settling_time: OneOrMore[PositiveDuration] | None = None
    overshoot: Overshoot | None = None
    uncertainty: Annotated[Number, Field(ge=0, le=90)] | None = None
    performance_weight: OneOrMore[str] | None = None
    uncertainty_weight: OneOrMore[str] | None = None
    weight_time_unit: str | None = None


class TuneOptions(Signals):
    method: str
    pair: dict[str, str] | None = None
    limits: dict[str, Span] | None = None
    period: PositiveDuration | None = None
    rule: Literal["cautious", "imc", "ppm", "simc"] | None = None
    closed_loop_time: OneOrMore[PositiveDuration] | None = None
    factor: Annotated[Number, Field(ge=1)] | None = None
    settling_time: OneOrMore[PositiveDuration] | None = None
    overshoot: Overshoot | None = None
    beta: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_gain: OneOrMore[Annotated[Positive, Field(le=1e6)]] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32, strict=True)] | None = None
    step_size: OneOrMore[Annotated[Number, AfterValidator(_not_zero)]] | None = None


_KEYWORDS = {
    name for each in (StepOptions, FileOptions, LoopOptions, TuneOptions) for name in each.model_fields
}


def checked(section: type[Section], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that were given, with durations in seconds and single values in lists."""
    given = as_toml({name: value for name, value in options.items() if value is not None})
    return parse(section, given).model_dump(exclude_unset=True)


def _with_keywords(message: str) -> str:
    """The messages are written for the commands, so --step-size becomes step_size."""

    def keyword(option: re.Match[str]) -> str:
        name = option[1].replace("-", "_")
        return f"`{name}`" if name in _KEYWORDS else option[0]

    return re.sub(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)", keyword, message)


@contextmanager
def keywords_in_errors() -> Iterator[None]:
    try:
        yield
    except FccuError as error:
        raise FccuError(_with_keywords(str(error))) from error.__cause__


def to_report(report: DesignReport) -> Report:
    return Report(replace(report, warnings=[_with_keywords(each) for each in report.warnings]))
