"""What `fccu tune` is asked for: the signals, their pairing, the limits and the period."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fccu.analyze.pairing import paired_inputs, refuse_singular, square_model
from fccu_controllers.config import ControllerFile, Header
from fccu_controllers.design.analysis.channel_fits import first_order_channels
from fccu_controllers.design.analysis.devices import Devices, devices_of
from fccu_controllers.design.analysis.integrators import split_integrators
from fccu_controllers.design.analysis.sampling import SampledPlant, sampled_plant, suitable_period
from fccu_controllers.laws.decoupler.forms import MAX_DELAY
from fccu_controllers.multivariable.decouplers import normalised_decoupler
from fccu_controllers.multivariable.interaction import Channels
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import LoadedPlant, load_plant
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.in_memory import InMemoryFile
from fccu_simulator.files.schema import parse
from fccu_simulator.numerics.linear_model import LinearModel

BY_ULTIMATE_POINT = ("ziegler-nichols", "ziegler-nichols-pid", "blt")


@dataclass(frozen=True)
class TuningOptions:
    """The command's options. Times are in seconds."""

    method: str = "cautious"
    outputs: Sequence[str] | None = None
    inputs: Sequence[str] | None = None
    pair: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    period: float | None = None
    rule: str | None = None
    closed_loop_time: Sequence[float] | None = None
    factor: float | None = None
    settling_time: Sequence[float] | None = None
    overshoot: float = 25.0  # %
    beta: float = 0.1
    max_gain: Sequence[float] = (10.0,)
    seed: int = 0
    step_size: Sequence[float] | None = None


@dataclass(frozen=True)
class TuningProblem:
    source: str
    plant: LoadedPlant
    options: TuningOptions
    linear: LinearModel
    """Output i is paired with input i."""
    devices: Devices
    slopes: Array
    """The lasting rate of change of each channel that integrates, and 0 for the others."""
    channels: Channels
    """First-order fits through the devices. For a channel that integrates, the fit of its rate of change."""
    period: float
    limits: Mapping[str, tuple[float, float]]
    warnings: list[str]

    @property
    def slowest(self) -> float:
        """The longest residence time of a paired channel, in seconds."""
        return max(float(np.diag(self.channels.residence_time).max()), self.period)

    def sampled(self, per_decade: int) -> SampledPlant:
        return sampled_plant(self.linear, self.period, 1e-4 / self.slowest, per_decade, self.devices)

    def tables(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the tables of the whole controller file, including the law's settings."""
        return {
            "description": f"The {self.options.method} design of fccu tune, for {self.plant.name}",
            "period": self.period,
            "inputs": {name: {"limits": list(span)} for name, span in self.limits.items()},
            **settings,
        }

    def controller(self, settings: Mapping[str, Any]) -> ControllerFile:
        """Return the controller file in memory, before it is written. Its `model` key points to the source plant."""
        model = {"model": str(Path(self.source).resolve()) if Path(self.source).is_file() else self.source}
        tables = self.tables(settings) | (model if "model" in settings else {})
        if isinstance(self.source, InMemoryFile) and "model" in settings:
            path = InMemoryFile.holding("controller", {}, self.source)
            return ControllerFile(path, parse(Header, tables | {"model": self.source.name}))
        return ControllerFile(Path("controller.toml"), parse(Header, tables))


class TuningResult(NamedTuple):
    settings: Mapping[str, Any]
    """The controller file's `law`, and that law's keys."""
    text: str
    facts: Mapping[str, Any]
    """The figures in `text`, for --json."""
    files: Mapping[str, Mapping[str, Any]] = {}
    slower: "Callable[[], TuningResult | None] | None" = None
    """Returns the next more cautious design, for a method that may detune itself."""


def rounded(values: Any) -> Any:
    """Round to six digits, so that a person can read the file. The checks use the rounded design."""
    return [rounded(each) for each in values] if np.ndim(values) else float(f"{values:.6g}")


def prepare(source: str, options: TuningOptions) -> TuningProblem:
    plant = load_plant(source)
    linear = square_model(plant, options.outputs, options.inputs, list(options.pair.values()))
    check_names("--outputs", "measurement with a setpoint", linear.outputs, plant.tags.group("Setpoints"))
    refuse_singular(linear)
    warnings: list[str] = []
    linear = plant.linear(paired_inputs(linear, options.pair, warnings), linear.outputs)
    limits = _limits(plant, linear.inputs, options.limits)
    devices = devices_of(plant, linear)
    channels = first_order_channels(linear, devices)
    # The ultimate point lies at a high frequency, where a long period would move it.
    longest = np.diag(channels.dead_time).min() / 25 if options.method in BY_ULTIMATE_POINT else math.inf
    period = options.period or suitable_period(channels, plant.step, longest)
    if options.method == "normalised" and not options.period:  # its dead times must fit in the law's memory
        delay = normalised_decoupler(with_lags(channels, period)).delay.max()
        period *= max(math.ceil(delay / MAX_DELAY / period), 1)
    if abs(period / plant.step - max(round(period / plant.step), 1)) > 1e-6:
        raise FccuError(f"--period: {period:g} s is not a whole number of the plant's {plant.step:g} s steps")
    slopes = split_integrators(linear).slopes
    lagged = Channels(*np.where(slopes != 0, channels, with_lags(channels, period)))
    return TuningProblem(source, plant, options, linear, devices, slopes, lagged, period, limits, warnings)


def with_lags(channels: Channels, period: float) -> Channels:
    """Give each channel at least a very short lag, since the tuning methods need a positive residence time."""
    return channels._replace(time_constant=np.maximum(channels.time_constant, period / 10))


def _limits(
    plant: LoadedPlant, inputs: Sequence[str], given: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    check_names("--limits", "input", given, inputs)
    limits = {}
    for name in inputs:
        tag = plant.tags[f"Inputs.{name}"]
        limits[name] = low, high = given.get(name, (tag.low, tag.high))
        place = f"--limits: {name}={low:g}:{high:g}"
        if low < tag.low or high > tag.high:
            raise FccuError(f"{place} goes beyond the input's range, {tag.low:g} to {tag.high:g}")
        index, scale = plant.model.model_input_index(tag.name)
        if not low <= (start := plant.model_input[index] / scale) <= high:
            raise FccuError(f"{place} excludes the operating point, {start:g}")
    return limits
