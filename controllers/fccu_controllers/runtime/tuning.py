"""The tuning that a law offers, and its present values as each sample brings them."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from fccu_simulator.errors import FccuError, check_names
from fccu_simulator.tags.tuning import check_settings, tuning_tag


class OfferedLoop(NamedTuple):
    input_tag: str
    output_tag: str
    settings: dict[str, float]


class OfferedTuning:
    def __init__(self, inputs: Collection[str], measurements: Collection[str]) -> None:
        self._inputs, self._measurements = inputs, measurements
        self.loops: dict[str, OfferedLoop] = {}
        """By the short name of the input."""
        self._is_closed = False
        self._values: list[float] = []
        self._present: Mapping[str, Mapping[str, float]] = {}

    def offer(self, input: str, output: str, **settings: float | None) -> None:
        if self._is_closed:
            raise FccuError("offer_tuning: call it in __init__, before the controller attaches")
        check_names("offer_tuning", "input", [input], self._inputs)
        check_names("offer_tuning", "measurement", [output], self._measurements)
        try:
            checked = check_settings({key: value for key, value in settings.items() if value is not None})
        except FccuError as error:
            raise FccuError(f"offer_tuning: {error}") from None
        self.loops[input] = OfferedLoop(f"Inputs.{input}", f"Measurements.{output}", checked)

    def close(self) -> list[str]:
        """End the offers, and return the tags that hold their values."""
        self._is_closed = True
        self.present([value for loop in self.loops.values() for value in loop.settings.values()])
        return [tuning_tag(name, key) for name, loop in self.loops.items() for key in loop.settings]

    def present(self, values: list[float]) -> Mapping[str, Mapping[str, float]]:
        """Return the tuning for a sample with these values of the tags. Without any, it stays as it was."""
        if values and values != self._values:
            self._values, each = values, iter(values)
            self._present = {
                name: {key: next(each) for key in loop.settings} for name, loop in self.loops.items()
            }
        return self._present
