"""What a control law is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import ArrayLike

from fccu_simulator.array_types import Array, Mask


class OfferTuning(Protocol):
    def __call__(
        self,
        input: str,
        output: str,
        *,
        gain: float | None = None,
        integral_time: float | None = None,
        derivative_time: float | None = None,
        setpoint_weight: float | None = None,
    ) -> None: ...


class PublishForecast(Protocol):
    def __call__(
        self,
        times: ArrayLike,
        values: Mapping[str, ArrayLike],
        limits: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None: ...


def _ignore(*_arguments: object, **_keywords: object) -> None:
    """Stands for a service of the runtime, in a `Setup` that was made without one."""


@dataclass(frozen=True)
class Setup:
    """What a law knows before its first sample. Names are short ones, such as "AirFlow"."""

    outputs: tuple[str, ...]
    """The controlled measurements, in the scenario's order."""
    inputs: tuple[str, ...]
    """The inputs that the law moves, in the controller file's order."""
    period: float
    """Seconds between samples."""
    low: Array
    """Each input's lower limit."""
    high: Array
    """Each input's upper limit."""
    max_move: Array
    """Each input's largest change in one sample. It is infinite if none is set."""
    settings: Mapping[str, Any]
    """The controller file's other keys."""
    file: Path
    """The controller file's path."""
    report: Callable[[str], None]
    """Puts a message in the plant's event log."""
    offer_tuning: OfferTuning = _ignore
    """Call this in `__init__` for each loop that may be retuned. `Sample.tuning` then has the present values."""
    publish_forecast: PublishForecast = _ignore
    """Call this in `step` with simulated times, each tag's values at those times, and the limits that bind."""
    shows_forecasts: bool = False
    """False where nobody can see a forecast, as in a run in one process. A law may then save itself the work."""


@dataclass(frozen=True)
class Sample:
    """What the control room sees at one instant. A measurement of bad quality is NaN."""

    time: float
    """Simulated seconds."""
    measured: Array
    """The controlled measurements, in the order of `Setup.outputs`."""
    setpoints: Array
    """Their setpoints, in the same order."""
    inputs: Array
    """Each input's present demand, whoever set it, in the order of `Setup.inputs`."""
    manual: Mask
    """For each input, whether an operator holds it."""
    extra: Mapping[str, float]
    """The measurements named in `Law.extra_measurements`."""
    tuning: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The present value of each setting that `Setup.offer_tuning` offered, by input and then by keyword."""


class Law(ABC):
    """A control law: samples in, demands out, with no socket or clock of its own.

    Whatever `step` returns is held to the limits, and ignored for an input in manual.
    """

    extra_measurements: Sequence[str] = ()
    """Measurements that the law needs besides the controlled ones."""

    handles_bad_quality = False
    """If false, the law is not called while a measurement is bad: the inputs hold, and it then starts anew."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def start(self, sample: Sample) -> None:  # noqa: B027 (optional)
        """Take over from the present inputs. `step` follows at once, with the same sample."""

    @abstractmethod
    def step(self, sample: Sample) -> ArrayLike:
        """Return the new demand for each input."""

    def save(self) -> Any:
        """Return the law's state as data that JSON can hold. With None, it starts anew after a restore."""
        return None

    def restore(self, saved: Any) -> None:  # noqa: B027 (optional)
        """Restore the state that `save` returned. This is called in place of `start`."""
