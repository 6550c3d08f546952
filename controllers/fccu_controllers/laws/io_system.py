"""A python-control system as a control law.

The system's inputs are the errors, setpoint minus measurement. Its outputs are added to the demands that the law
found when it took over. Time is in seconds.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import control
import numpy as np
from scipy import linalg, signal
from scipy.integrate import solve_ivp

from fccu_controllers.law import Law, Sample, Setup
from fccu_simulator.array_types import Array, Mask
from fccu_simulator.errors import FccuError, check_names

NAMELESS = re.compile(r"[A-Za-z]_?\d*|.*\[\d+\]")
"""Labels such as e, u1 and y[0], which do not say which of the plant's signals they mean."""


def sample_time(system: Any) -> float | None:
    """Return a discrete system's sample time, or None if it is continuous or leaves the time open."""
    return None if isinstance(system.dt, bool) or not system.dt else float(system.dt)


def _order(what: str, labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return the place in `names` of each of the system's signals: by name, or in order if they are nameless."""
    if len(labels) != len(names):
        raise FccuError(f"the system needs one {what} for each of {', '.join(names)}, but has {len(labels)}")
    if set(labels).isdisjoint(names) and all(map(NAMELESS.fullmatch, labels)):
        return list(range(len(names)))
    check_names(f"the system's {what}s", "signal", labels, names)
    return [names.index(label) for label in labels]


class _SystemLaw(Law):
    system: ClassVar[Any]

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        check_names("a system has no settings", "key", setup.settings, ())
        if (own := sample_time(self.system)) and not math.isclose(own, setup.period):
            raise FccuError(f"period: {setup.period:g} s is not the system's sample time, {own:g} s")
        self._error_order = _order("input", self.system.input_labels, setup.outputs)
        self._demand_order = np.argsort(_order("output", self.system.output_labels, setup.inputs))
        self._state: Array = np.zeros(0)

    def start(self, sample: Sample) -> None:
        self._state, self._bias = np.zeros_like(self._state), sample.inputs.copy()

    def _errors(self, sample: Sample) -> Array:
        return (sample.setpoints - sample.measured)[self._error_order]

    def _demands(self, sample: Sample, outputs: Array) -> Array:
        # The bias follows an input in manual, so that it comes back without a bump.
        self._bias = np.where(sample.manual, sample.inputs - outputs, self._bias)
        return self._bias + outputs


class _LinearLaw(_SystemLaw):
    """A continuous system is sampled by Tustin's method. Clamping keeps the state from winding up."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        a, b, c, d = _matrices(self.system)
        if len(a) and not self.system.dt:
            a, b, c, d, _ = signal.cont2discrete((a, b, c, d), setup.period, method="bilinear")
        self._a, self._b, self._c, self._d = a, b, c[self._demand_order], d[self._demand_order]
        self._state = np.zeros(len(a))

    def step(self, sample: Sample) -> Array:
        errors = self._errors(sample)
        demands = self._demands(sample, self._c @ self._state + self._d @ errors)
        change = self._a @ self._state + self._b @ errors - self._state
        if (winding := self._winding_up(sample, demands, self._c @ change)).any():
            # Only the part of the change that those demands see is left out, so the other loops go on.
            change -= np.linalg.pinv(self._c[winding]) @ self._c[winding] @ change
        self._state = self._state + change
        return demands

    def _winding_up(self, sample: Sample, demands: Array, drift: Array) -> Mask:
        """Return which demands are beyond a limit, and are drifting further."""
        low = np.maximum(self.setup.low, sample.inputs - self.setup.max_move)
        high = np.minimum(self.setup.high, sample.inputs + self.setup.max_move)
        return ((demands > high) & (drift > 0)) | ((demands < low) & (drift < 0))


class _NonlinearLaw(_SystemLaw):
    """A continuous system is integrated over each period, with its inputs held."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._state = np.zeros(self.system.nstates or 0)

    def step(self, sample: Sample) -> Array:
        errors, system, time = self._errors(sample), self.system, sample.time
        outputs = np.ravel(system.output(time, self._state, errors))
        if len(outputs) != system.noutputs:
            raise FccuError(f"the system returned {len(outputs)} outputs, but declares {system.noutputs}")
        if self._state.size and system.dt:
            self._state = np.ravel(system.dynamics(time, self._state, errors))
        elif self._state.size:
            span = time, time + self.setup.period
            solution = solve_ivp(
                system.dynamics, span, self._state, "LSODA", args=(errors,), rtol=1e-8, atol=1e-10
            )
            if not solution.success:
                raise FccuError(f"the system could not be integrated: {solution.message}")
            self._state = solution.y[:, -1]
        return self._demands(sample, outputs[self._demand_order])


def _matrices(system: Any) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C and D. python-control converts a transfer matrix only with Slycot, so each element goes alone."""
    if isinstance(system, control.StateSpace):
        return system.A, system.B, system.C, system.D
    places = list(np.ndindex(system.noutputs, system.ninputs))
    try:
        elements = [control.ss(system[i, j]) for i, j in places]
    except ValueError:
        raise FccuError("the transfer function is not proper; give its derivative a filter") from None
    a, b, c, d = (linalg.block_diag(*(getattr(each, name) for each in elements)) for name in "ABCD")
    rows, columns = np.transpose(places)
    gather, spread = np.eye(system.noutputs)[:, rows], np.eye(system.ninputs)[columns]
    return a, b @ spread, gather @ c, gather @ d @ spread


def system_law(system: Any) -> type[Law]:
    """Return a law that runs a `StateSpace`, a `TransferFunction` or a `NonlinearIOSystem`."""
    is_linear = isinstance(system, control.StateSpace | control.TransferFunction)
    if not (is_linear or isinstance(system, control.NonlinearIOSystem)):
        raise FccuError(
            f"a {type(system).__name__} cannot be simulated; give a StateSpace or a TransferFunction"
        )
    if system.dt is None and (len(_matrices(system)[0]) if is_linear else system.nstates):
        raise FccuError("the system may be continuous or discrete; give it dt=0 or its sample time, not None")
    return type("SystemLaw", (_LinearLaw if is_linear else _NonlinearLaw,), {"system": system})
