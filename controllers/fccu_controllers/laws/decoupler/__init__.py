"""PI loops behind a decoupler, which moves the other inputs so that each loop upsets only its own output."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from fccu_controllers.law import Law, Sample, Setup
from fccu_controllers.laws.decoupler.forms import Inverted, Normalised, Static
from fccu_controllers.laws.internal_model import load_model
from fccu_controllers.laws.pi import Increments, Loop, active_loops
from fccu_controllers.multivariable.decouplers import inverted_decoupler
from fccu_controllers.multivariable.interaction import Channels, inverse
from fccu_controllers.multivariable.reduction import steady_gain
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.files.schema import Duration, Number, PositiveDuration, Section, parse
from fccu_simulator.numerics.steady_state import linearise


class Channel(Section):
    input: str
    """The input of one of the loops."""
    output: str
    """A controlled measurement."""
    gain: Number
    """The steady gain, in output units per input unit."""
    time_constant: PositiveDuration | None = None
    """The channel's time constant. The `normalised` form needs it."""
    dead_time: Duration = 0.0
    """The channel's dead time, for the `normalised` form."""


def _plain_pi(loop: Loop) -> Loop:
    if not loop.is_plain_pi:
        raise ValueError(
            "the decoupler's loops need an integral_time, and take no derivative_time or setpoint_weight; "
            'those loops need law = "pi"'
        )
    return loop


class Settings(Section):
    form: Literal["static", "normalised", "inverted"]
    """The kind of decoupler."""
    model: str | None = None
    """A bundled plant or a plant file. It is linearised where it starts, without its actuators and instruments."""
    channel: list[Channel] = Field(default_factory=list)
    """One channel from each loop's input to each controlled measurement. Other channels stay idle."""
    loop: list[Annotated[Loop, AfterValidator(_plain_pi)]]
    """The loops, as for `pi`. Each needs an `integral_time`, and takes no `derivative_time` or `setpoint_weight`."""


def read_channels(settings: Settings, setup: Setup, inputs: Sequence[str]) -> Channels:
    """Read the channel from each loop's input to each controlled measurement. Other channels are ignored."""
    for number, channel in enumerate(settings.channel, 1):
        check_names(f"channel {number}", "input", [channel.input], setup.inputs)
        if settings.form == "normalised" and channel.time_constant is None:
            raise FccuError(f"channel {number}.time_constant: the normalised form needs this key")
    table = np.empty((3, len(inputs), len(inputs)))
    for i, output in enumerate(setup.outputs):
        for j, name in enumerate(inputs):
            found = [each for each in settings.channel if (each.input, each.output) == (name, output)]
            if len(found) != 1:
                raise FccuError(f"channel: one is needed from {name} to {output}, not {len(found)}")
            table[:, i, j] = found[0].gain, found[0].time_constant or np.nan, found[0].dead_time
    return Channels(*table)


def _decoupler(settings: Settings, setup: Setup, inputs: Sequence[str]) -> Static | Normalised | Inverted:
    form, model = settings.form, settings.model
    if model is None and settings.channel and form != "inverted":
        channels = read_channels(settings, setup, inputs)
        return (
            Static(setup, inputs, channels.gain) if form == "static" else Normalised(setup, inputs, channels)
        )
    if model is not None and not settings.channel and form != "normalised":
        plant = load_model(model, setup)
        tags = [f"Inputs.{name}" for name in inputs]
        linear = linearise(plant.model, plant.state, plant.model_input, tags, setup.outputs)
        gain = steady_gain(linear)
        inverse(gain)  # reports a singular plant, which the inverted form would report as unstable
        if form == "static":
            return Static(setup, inputs, gain)
        if plant.model.delays:
            raise FccuError(
                "model: it has dead times, which the inverted form cannot take; use the normalised one"
            )
        return Inverted(setup, inputs, inverted_decoupler(linear, setup.period, setup.outputs))
    needs = {
        "static": "either a model or [[channel]] tables",
        "normalised": "[[channel]] tables, and no model",
        "inverted": "a model, and no [[channel]] tables",
    }
    raise FccuError(f"form: the {form} form takes {needs[form]}")


def _gains(loops: Sequence[Loop]) -> tuple[Array, Array]:
    return np.diag([loop.gain for loop in loops]), np.diag([loop.integral_gain for loop in loops])


class DecoupledPI(Law):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings = parse(Settings, setup.settings)
        loops = active_loops(settings.loop, setup)
        self._loops, self._terms = loops, Increments(*_gains(loops), setup.period)
        self._tuning: Mapping[str, Mapping[str, float]] = {}
        for loop in loops:
            setup.offer_tuning(loop.input, loop.output, gain=loop.gain, integral_time=loop.integral_time)
        self._decoupler = _decoupler(settings, setup, [loop.input for loop in loops])

    def start(self, sample: Sample) -> None:
        self._terms.start()
        self._decoupler.start(sample)

    def step(self, sample: Sample) -> Array:
        if sample.tuning != self._tuning:
            self._tuning = sample.tuning
            self._terms.retune(*_gains([loop.retuned(sample.tuning[loop.input]) for loop in self._loops]))
        moves = self._decoupler.step(self._terms.step(sample), sample)
        return self._decoupler.limiter.demands(moves, sample)

    def save(self) -> Any:
        return [self._terms.save(), self._decoupler.save()]

    def restore(self, saved: Any) -> None:
        self._terms.restore(saved[0])
        self._decoupler.restore(saved[1])
