"""The figures of a run, as summary.json holds them."""

import math
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Literal, TypeAlias

import numpy as np

from fccu.results import metrics
from fccu.results.trend import Trend
from fccu_controllers.law import Setup
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.simulation import ROW_PERIOD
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
        """The low limit, high limit and largest move between rows, for each input worth showing."""
        if self.setup is None:
            tags = [self.tags[f"Inputs.{name}"] for name in self.scenario.plant.model.manipulated]
            return {tag.short: (tag.low, tag.high, math.inf) for tag in tags}
        moves = self.setup.max_move * math.ceil(ROW_PERIOD / self.setup.period)
        spans = zip(self.setup.low.tolist(), self.setup.high.tolist(), moves.tolist(), strict=True)
        return dict(zip(self.setup.inputs, spans, strict=True))

    @property
    def columns(self) -> list[str]:
        """The columns of the trend that the summary and the report use."""
        groups = ("Measurements", "TrueValues", "Setpoints")
        outputs = [f"{group}.{name}" for group in groups for name in self.scenario.controlled]
        return [*outputs, *(f"Inputs.{name}" for name in self.limits), "Simulation.ModelValid"]

    def summarise(self, trend: Trend, outcome: Outcome, cause: str = "") -> Summary:
        time, controlled = trend["Time"], self.scenario.controlled
        starts = sorted({c.first for name in controlled for c in metrics.changes(trend[f"Setpoints.{name}"])})
        ran = len(time) > 0
        return {
            "format": formats.RUN_SUMMARY.version,
            "version": version("fccu-sim"),
            "scenario": self.scenario.name,
            "plant": self.scenario.plant.name,
            "controller": self.controller,
            "outcome": outcome,
            "cause": cause or None,
            "duration": float(time[-1]) if ran else 0.0,
            "model_valid": bool(trend["Simulation.ModelValid"].all()),
            "outputs": {name: self._output(trend, name, starts) for name in controlled if ran},
            "inputs": {name: self._input(trend, name) for name in self.limits if ran},
        }

    def _output(self, trend: Trend, name: str, starts: list[int]) -> Summary:
        time, value, setpoint = trend["Time"], trend[f"TrueValues.{name}"], trend[f"Setpoints.{name}"]
        steps = metrics.responses(time, value, setpoint, starts)
        return {
            "unit": self.tags[f"Measurements.{name}"].unit,
            **metrics.error_integrals(time, setpoint - value, starts),
            "max_error": float(np.abs(setpoint - value).max()),
            "overshoot": max((step.overshoot for step in steps), default=None),
            "rise_time": metrics.worst([step.rise_time for step in steps]),
            "settling_time": metrics.worst([step.settling_time for step in steps]),
            "steps": [step._asdict() for step in steps],
        }

    def _input(self, trend: Trend, name: str) -> Summary:
        demand, (low, high, max_move) = trend[f"Inputs.{name}"], self.limits[name]
        return {
            "unit": self.tags[f"Inputs.{name}"].unit,
            "total_variation": float(np.abs(np.diff(demand)).sum()),
            "min": float(demand.min()),
            "max": float(demand.max()),
            "limits": [low, high],
            "violations": metrics.violations(demand, low, high, max_move),
        }
