"""An identified model as the tables of a plant file."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu.identify.identified import Identified
from fccu_simulator.tags.table import Tag

RANGE_FACTOR = 10.0
"""An unknown range extends to each side by this many times the span that the record covers."""


def tag_names(columns: Sequence[str], kind: str) -> list[str]:
    """Inputs.AirFlow gives AirFlow, "Heater 1 (%)" gives Heater1, and "2" gives `kind` and 2."""
    names: list[str] = []
    for column in columns:
        text = re.sub(
            r"^(Inputs|Measurements|TrueValues|Setpoints)\.|\s*[(\[][^()\[\]]*[)\]]\s*$", "", column
        )
        plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        stem = "".join(word[0].upper() + word[1:] for word in re.findall(r"[A-Za-z0-9_]+", plain))
        name = stem = (stem if stem[:1].isalpha() else kind + stem)[:60]
        while name in names:
            name = f"{stem}_{len(names) + 1}" if name == stem else f"{name}_"
        names.append(name)
    return names


def _signal(column: str, unit: str, start: float, half_range: float, tag: Tag | None) -> dict[str, Any]:
    low, high = (tag.low, tag.high) if tag else (start - half_range, start + half_range)
    span = [min(low, start), max(high, start)]
    return {"description": column, "unit": unit or "", "start": start, "range": span}


def plant_tables(identified: Identified, source: str, tags: Sequence[Tag] = ()) -> dict[str, Any]:
    """Return the plant file's tables.

    `tags`, if given, are the inputs and then the outputs, with their known ranges.
    """
    record, (gain, lag, delay) = identified.record, identified.channels
    inputs, outputs = tag_names(record.input_names, "Input"), tag_names(record.output_names, "Output")
    known: list[Tag | None] = [*tags] or [None] * (len(inputs) + len(outputs))
    parameters: dict[str, Any] = {"inputs": {}, "outputs": {}}
    half_ranges = RANGE_FACTOR * (np.nanmax(record.inputs, axis=0) - np.nanmin(record.inputs, axis=0))
    for j, name in enumerate(inputs):
        values = record.inputs[np.isfinite(record.inputs[:, j]), j]
        signal = _signal(record.input_names[j], record.input_units[j], values[0], half_ranges[j], known[j])
        if not tags and signal["unit"] == "%" and values.min() >= 0 and values.max() <= 100:
            signal["range"] = [0.0, 100.0]
        parameters["inputs"][name] = signal
    for i, name in enumerate(outputs):
        half_range = max(np.abs(gain[i]) @ half_ranges, RANGE_FACTOR * np.ptp(identified.series[i][1]))
        parameters["outputs"][name] = _signal(
            record.output_names[i],
            record.output_units[i],
            identified.offsets[i],
            half_range,
            known[len(inputs) + i],
        )
    if identified.states:
        parameters |= identified.states.realisation.model._asdict()
    else:
        parameters["channel"] = [
            {"input": inputs[j], "output": outputs[i], **identified.channel(i, j)}
            for i, j in np.argwhere(gain)
        ]
    # An integrator with no lag and no dead time has no time scale, and any step follows it exactly.
    quickest = (lag + delay)[(gain != 0) & (lag + delay > 0)].min(initial=np.inf)
    if quickest >= 5 or tags:
        step = 1.0
    elif quickest >= 0.5:
        step = 0.1
    else:
        step = 0.01
    return {
        "description": f"Identified from {source} by {identified.method}",
        "model": "state-space" if identified.states else "transfer-matrix",
        "step": step,
        "parameters": parameters,
    }
