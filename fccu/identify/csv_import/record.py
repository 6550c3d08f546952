"""The data of a step test, from a file, a plant or a server."""

from collections.abc import Sequence
from dataclasses import dataclass

from fccu_simulator.array_types import Array


@dataclass(frozen=True)
class Record:
    """Inputs and outputs against time, with one row for each instant. An unreadable cell is NaN."""

    time: Array
    """Seconds from the first row, rising."""
    inputs: Array
    outputs: Array
    input_names: Sequence[str]
    output_names: Sequence[str]
    input_units: Sequence[str]
    output_units: Sequence[str]
    notes: Sequence[str] = ()
    """What the user should know about how the record was taken or read."""
