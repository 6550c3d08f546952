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
    """The simulated seconds between samples."""
    low: Array
    """Each input's lower limit."""
    high: Array
    """Each input's upper limit."""
    max_move: Array
    """Each input's largest change in one sample. It is infinite if none is set."""
    settings: Mapping[str, Any]
    """The keys of the controller file that belong to the law."""
    file: Path
    """The controller file's path."""
    report: Callable[[str], None]
    """`report(message)` puts a warning in the plant's event log."""
    offer_tuning: OfferTuning = _ignore
    """`offer_tuning(input, output, ...)` lets others retune a loop. Call it in `__init__`, with any of the keywords
    `gain`, `integral_time`, `derivative_time` and `setpoint_weight`. `Sample.tuning` then has their present values.
    """
    publish_forecast: PublishForecast = _ignore
    """`publish_forecast(times, values, limits=None)` shows a forecast on the station's trends. Call it in `step`,
    with simulated times, each tag's values at those times, and the limits that the plan reaches.
    """
    shows_forecasts: bool = False
    """False if nobody can see a forecast, as in a run in one process. A law then need not make one."""


@dataclass(frozen=True)
class Sample:
    """The values that a law gets at one instant. A measurement of bad quality is NaN."""

    time: float
    """The simulated time, in seconds."""
    measured: Array
    """The controlled measurements, in the order of `Setup.outputs`."""
    setpoints: Array
    """Their setpoints, in the same order."""
    inputs: Array
    """Each input's present demand, whoever set it, in the order of `Setup.inputs`."""
    manual: Mask
    """For each input, whether it is in manual."""
    extra: Mapping[str, float]
    """The measurements named in `Law.extra_measurements`, by name."""
    tuning: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The present value of each setting that `Setup.offer_tuning` offered, by input and then by keyword."""


class Law(ABC):
    """The base class of a control law. A law gets samples and returns demands, and needs no socket or clock.

    Each demand that `step` returns is kept within the limits and `max_move`, and is ignored for an input in manual.
    """

    extra_measurements: Sequence[str] = ()
    """The short names of the measurements that the law needs besides the controlled ones, such as `["FeedFlow"]`."""

    handles_bad_quality = False
    """If false, which is the default, the law is not called while a measurement is bad. The inputs hold, and the law
    then starts anew. If true, `step` is called, and gets NaN for that measurement.
    """

    def __init__(self, setup: Setup) -> None:
        """A subclass reads its settings in `__init__`, and raises `FccuError` to refuse them.

        It must call `super().__init__(setup)`, which sets `self.setup`.
        """
        self.setup = setup

    def start(self, sample: Sample) -> None:  # noqa: B027 (optional)
        """Optional. Prepare to take over from the present inputs. `step` follows at once, with the same sample."""

    @abstractmethod
    def step(self, sample: Sample) -> ArrayLike:
        """Return the new demand, not the change, for each of `Setup.inputs`."""

    def save(self) -> Any:
        """Optional. Return the law's state after a step, as data that fits in 199,000 characters of JSON.

        With None, the law starts anew when the plant goes back to a saved state.
        """
        return None

    def restore(self, saved: Any) -> None:  # noqa: B027 (optional)
        """Restore the state that `save` returned. This is called in place of `start`.

        The state has been through JSON, so tuples come back as lists, and keys as text.
        """
