"""What an environment is made of: the arguments of `PlantEnv`, checked against the plant."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from fccu_controllers.config import InputLimits
from fccu_controllers.runtime.in_process import plant_facts
from fccu_simulator.array_types import Array
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.in_memory import as_toml
from fccu_simulator.files.schema import Number, Positive, PositiveDuration, Section, Span, parse

USUAL_MOVE = 0.02  # of the span between an input's limits
USUAL_RANGE = 0.02  # of a tag's whole range, to each side of its starting value
USUAL_TOLERANCE = 0.025  # of the observed range


class Measurement(Section):
    range: Span | None = None
    """The values that are observed as -1 and 1."""
    tolerance: Positive | None = None
    """An error, or an excess over a limit, of this size costs 1."""
    low: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low, {self.low:g}, is above high, {self.high:g}")
        return self


class Options(Section):
    period: PositiveDuration
    inputs: dict[str, InputLimits] | None = Field(None, min_length=1)
    measurements: dict[str, Measurement] = Field(default_factory=dict)
    random_parameters: dict[str, Span] = Field(default_factory=dict)
    random_events: list[dict[str, Any]] = Field(default_factory=list)


def parse_options(**given: object) -> Options:
    return parse(Options, as_toml({key: value for key, value in given.items() if value is not None}))


@dataclass(frozen=True)
class Signals:
    """The signals of an environment and their scales, with every default filled in. Names are short ones."""

    period: float
    controlled: tuple[str, ...]
    others: tuple[str, ...]
    """The further measurements. The next four arrays cover `controlled` and then these."""
    ranges: Array
    tolerances: Array
    soft_low: Array
    soft_high: Array
    inputs: tuple[str, ...]
    low: Array
    high: Array
    max_move: Array

    @property
    def measurements(self) -> tuple[str, ...]:
        return (*self.controlled, *self.others)

    @property
    def input_tables(self) -> dict[str, dict[str, Any]]:
        """The `inputs` of a controller file that has the same limits."""
        rows = zip(self.inputs, self.low.tolist(), self.high.tolist(), self.max_move.tolist(), strict=True)
        return {name: {"limits": [low, high], "max_move": move} for name, low, high, move in rows}


def signals_of(simulation: Simulation, options: Options) -> Signals:
    scenario = simulation.scenario
    controlled, measurable = scenario.controlled, simulation.tags.group("Measurements")
    check_names("measurements", "measurement", options.measurements, measurable)
    others = tuple(name for name in options.measurements if name not in controlled)
    measured = []
    for name in (*controlled, *others):
        given, tag = options.measurements.get(name, Measurement()), measurable[name]
        start, reach = float(simulation.read(f"TrueValues.{name}")), USUAL_RANGE * (tag.high - tag.low)
        low, high = given.range or (start - reach, start + reach)
        soft = -np.inf if given.low is None else given.low, np.inf if given.high is None else given.high
        measured.append((low, high, given.tolerance or USUAL_TOLERANCE * (high - low), *soft))
    inputs = options.inputs or dict.fromkeys(
        list(scenario.plant.model.manipulated)[: len(controlled)], InputLimits()
    )
    table = np.array(measured)
    lows, highs, moves = _input_limits(simulation, inputs).T
    return Signals(
        options.period,
        controlled,
        others,
        table[:, :2],
        table[:, 2],
        table[:, 3],
        table[:, 4],
        tuple(inputs),
        lows,
        highs,
        moves,
    )


def _input_limits(simulation: Simulation, inputs: Mapping[str, InputLimits]) -> Array:
    facts, rows = plant_facts(simulation).inputs, []
    check_names("inputs", "input", inputs, facts)
    for name, given in inputs.items():
        fact = facts[name]
        low, high = given.limits or (fact.low, fact.high)
        if not fact.low <= low <= fact.value <= high <= fact.high:
            raise FccuError(
                f"inputs.{name}.limits: {low:g} to {high:g} must lie within the input's range, {fact.low:g} to "
                f"{fact.high:g}, and include its starting value, {fact.value:g}"
            )
        rows.append((low, high, given.max_move or USUAL_MOVE * (high - low)))
    return np.array(rows)
