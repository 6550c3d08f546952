"""Notices when a limit is what keeps an output from its setpoint, and says so once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fccu_controllers.law import Sample, Setup
from fccu_controllers.laws.predictive.quadratic_program import MoveProblem
from fccu_controllers.laws.predictive.settings import SoftLimit
from fccu_simulator.array_types import Array

SAMPLES_TO_BEGIN = 5
SAMPLES_TO_END = 30
"""A limit must bind, or be free, for this many samples in a row, so that noise does not repeat the message."""
ROUNDING = 1e-6
SIDES = ("at least", "at most")


class BindingLimits:
    """A limit holds a setpoint off when all of these are true:

    - the plan ends on the limit, and an input is on its limit already;
    - the output has an error now, and at least half of that error is left at the end of the horizon;
    - a plan without limits would leave less than half as much.
    """

    def __init__(self, setup: Setup, soft_limits: Mapping[str, SoftLimit]) -> None:
        self._setup, self._soft_limits = setup, soft_limits
        self._input_limits = np.array([setup.low, setup.high])  # a row for each of the `SIDES`
        self._near = ROUNDING * np.maximum(np.abs(self._input_limits), 1)
        self._binding_for: dict[str, int] = {}
        self._free_for: dict[str, int] = {}  # of the limits that have been reported

    def watch(self, sample: Sample, problem: MoveProblem, moves: Array) -> None:
        limits = [*self._soft_limits_met(problem, moves), *self._input_limits_met(sample, moves)]
        outputs = self._outputs_held_off(sample, problem, moves) if limits else []
        self._binding_for = {limit: self._binding_for.get(limit, 0) + 1 for limit in limits if outputs}
        self._free_for = {
            limit: 0 if limit in self._binding_for else samples + 1
            for limit, samples in self._free_for.items()
            if samples < SAMPLES_TO_END
        }
        for limit, samples in self._binding_for.items():
            if samples >= SAMPLES_TO_BEGIN and limit not in self._free_for:
                self._free_for[limit] = 0
                whose = "its setpoint" if len(outputs) == 1 else "their setpoints"
                self._setup.report(f"{limit} holds {' and '.join(outputs)} off {whose}")

    def _soft_limits_met(self, problem: MoveProblem, moves: Array) -> list[str]:
        change, last = problem.soft_responses @ moves, len(problem.room_above) - len(self._soft_limits)
        met = []
        for row, (name, limit) in enumerate(self._soft_limits.items(), last):
            if change[row] > problem.room_above[row]:
                met.append(f"the soft limit on {name} (at most {limit.high:g})")
            elif change[row] < problem.room_below[row]:
                met.append(f"the soft limit on {name} (at least {limit.low:g})")
        return met

    def _input_limits_met(self, sample: Sample, moves: Array) -> list[str]:
        setup = self._setup
        first_and_last = sample.inputs + np.cumsum(moves.reshape(-1, len(setup.inputs)), axis=0)[[0, -1]]
        is_near = np.abs(first_and_last[:, None] - self._input_limits) <= self._near
        return [
            f"the limit on {setup.inputs[i]} ({SIDES[side]} {self._input_limits[side, i]:g})"
            for side, i in zip(*(is_near.all(axis=0) & ~sample.manual).nonzero(), strict=True)
        ]

    def _outputs_held_off(self, sample: Sample, problem: MoveProblem, moves: Array) -> list[str]:
        free = problem.max_move > 0
        weighted = problem.responses[:, free] * problem.weights[:, None]
        hessian = weighted.T @ weighted + np.diag(problem.move_weights[free] ** 2)
        unlimited = np.linalg.lstsq(hessian, weighted.T @ (problem.weights * problem.error))[0]
        end = slice(-len(sample.setpoints), None)
        left = problem.error[end] - problem.responses[end] @ moves
        left_without_limits = problem.error[end] - problem.responses[end][:, free] @ unlimited
        now = sample.setpoints - sample.measured
        held = (
            (now * left > 0)
            & (np.abs(left) > np.abs(now) / 2)
            & (np.abs(left) > 2 * np.abs(left_without_limits))
        )
        held &= np.abs(now) > ROUNDING * np.maximum(np.abs(sample.setpoints), 1)
        cost = np.abs(now) * problem.weights[end] * held
        # Least squares gives every output some share of the error; only the larger shares are named.
        return [self._setup.outputs[i] for i in np.flatnonzero(cost > cost.max() / 10)]

    def save(self) -> Any:
        return [self._binding_for, self._free_for]

    def restore(self, saved: Any) -> None:
        self._binding_for, self._free_for = saved or ({}, {})
