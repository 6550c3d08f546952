"""The figures of a run, as summary.json holds them."""

import math
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Literal, TypeAlias

from fccu.results import figures
from fccu.results.notable_events import summarise_events
from fccu.results.step_record import TIME, StepRecord
from fccu.results.trend import RunTrend
from fccu_controllers.law import Setup
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.files import formats
from fccu_simulator.tags.table import TagTable

Summary: TypeAlias = dict[str, Any]
Outcome: TypeAlias = Literal[
    "finished", "stopped", "controller failed", "controller lost", "solver failed", "server lost"
]


@dataclass(frozen=True)
class RunDescription:
    """The scenario, tags and controller setup of a run."""

    scenario: Scenario
    tags: TagTable
    setup: Setup | None

    @property
    def controller(self) -> str | None:
        return self.setup.file.stem if self.setup else None

    @property
    def limits(self) -> dict[str, tuple[float, float, float]]:
        """The low limit, high limit and largest move in one sample, for each input worth showing."""
        if self.setup is None:
            tags = [self.tags[f"Inputs.{name}"] for name in self.scenario.plant.model.manipulated]
            return {tag.short: (tag.low, tag.high, math.inf) for tag in tags}
        moves = self.setup.max_move
        spans = zip(self.setup.low.tolist(), self.setup.high.tolist(), moves.tolist(), strict=True)
        return dict(zip(self.setup.inputs, spans, strict=True))

    @property
    def columns(self) -> list[str]:
        """The columns of the trend that the report plots."""
        groups = ("Measurements", "TrueValues", "Setpoints")
        outputs = [f"{group}.{name}" for group in groups for name in self.scenario.controlled]
        return [*outputs, *(f"Inputs.{name}" for name in self.limits)]

    def summarise(self, trend: RunTrend, outcome: Outcome, cause: str = "") -> Summary:
        """Return the summary of the run that gave this trend."""
        return self.summarise_steps(trend.steps, outcome, cause)

    def summarise_steps(self, record: StepRecord, outcome: Outcome, cause: str = "") -> Summary:
        start, end = (record.value(TIME, 0), record.value(TIME, -1)) if len(record) else (0.0, 0.0)
        invalid_at = figures.first_invalid_time(record)
        return {
            "format": formats.RUN_SUMMARY.version,
            "version": version("fccu-sim"),
            "scenario": self.scenario.name,
            "plant": self.scenario.plant.name,
            "controller": self.controller,
            "outcome": outcome,
            "cause": cause or None,
            "start": start,
            "duration": end,
            "model_valid": invalid_at is None,
            "model_invalid_at": invalid_at,
            **summarise_events(record.events, end, self.tags),
            "outputs": self._outputs(record) if len(record) else {},
            "inputs": self._inputs(record) if len(record) else {},
        }

    def _outputs(self, record: StepRecord) -> Summary:
        found = figures.output_figures(record, self.scenario.controlled)
        return {
            name: {"unit": self.tags[f"Measurements.{name}"].unit, **each} for name, each in found.items()
        }

    def _inputs(self, record: StepRecord) -> Summary:
        return {
            name: {"unit": self.tags[f"Inputs.{name}"].unit, **figures.input_figures(record, name, *limits)}
            for name, limits in self.limits.items()
        }
