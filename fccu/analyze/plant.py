"""`fccu analyze` of a plant: how its loops interact, and how to pair them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu.analyze.equipment import counted_devices
from fccu.analyze.pairing import paired_inputs, refuse_singular, square_model
from fccu.results.design_output import DesignReport
from fccu.results.design_tables import matrix_table, number
from fccu.results.html_page import Part
from fccu.results.tables import Table
from fccu_controllers.design.analysis import controllability
from fccu_controllers.design.analysis.channel_fits import first_order_channels
from fccu_controllers.design.analysis.devices import devices_of
from fccu_controllers.design.analysis.integrators import lasting_gain, split_integrators
from fccu_controllers.multivariable.interaction import Channels, is_singular, rarta, rga, rnga
from fccu_simulator.config.plant import load_plant
from fccu_simulator.numerics.linear_model import LinearModel

MATRICES = {"gain": "Steady gain", "rga": "RGA", "rnga": "RNGA", "rarta": "RARTA"}


def analyze_plant(source: str, outputs: Sequence[str] | None, inputs: Sequence[str] | None) -> DesignReport:
    plant = load_plant(source)
    linear = square_model(plant, outputs, inputs)
    refuse_singular(linear)
    warnings: list[str] = []
    paired = plant.linear(paired_inputs(linear, {}, warnings), linear.outputs)
    devices, gain, paired_gain = devices_of(plant, linear), lasting_gain(linear), lasting_gain(paired)
    integrating = np.array(linear.outputs)[split_integrators(linear).integrating.any(axis=1)].tolist()
    normalised = dict.fromkeys(("rnga", "rarta"))
    if not integrating:
        normalised = _normalised(first_order_channels(linear, devices), warnings)
    verdict, reason = controllability.integral_controllability(paired_gain)
    zeros = controllability.zeros(linear)
    data: dict[str, Any] = {
        "outputs": linear.outputs,
        "inputs": linear.inputs,
        "gain": gain,
        "rga": rga(gain),
        "integrating": integrating,
        **normalised,
        "condition_number": np.linalg.cond(gain),
        "zeros": [{"real": zero.real, "imaginary": zero.imag} for zero in zeros],
        "zeros_by_pade": linear.has_dead_time,
        "pairing": dict(zip(paired.outputs, paired.inputs, strict=True)),
        "niederlinski_index": controllability.niederlinski(paired_gain),
        "interaction_measure": controllability.interaction_measure(paired_gain),
        "integral_controllability": verdict,
    }
    if verdict == "no":
        warnings.append(f"Single loops on this pairing cannot all be detuned or opened safely: {reason}.")
    if len(unstable := zeros[zeros.real > 0]):
        warnings.append(
            f"A zero in the right half plane keeps the bandwidth below about {number(abs(unstable[0]) / 2)} "
            "rad/s in one direction."
        )

    def plots() -> list[Part]:
        from fccu.analyze.plots import plant_plots

        return plant_plots(paired)

    matrices = [
        matrix_table(label, linear, data[key]) for key, label in MATRICES.items() if data[key] is not None
    ]
    text = (
        f"The gain matrix has a condition number of {number(data['condition_number'])}, in the plant's units."
    )
    if integrating:
        text += (
            f" The plant integrates in {' and '.join(integrating)}, so the gains of those channels are slopes, "
            "per second, and there is no RNGA or RARTA."
        )
    else:
        text += counted_devices(linear, devices)
    parts = [
        Part("Gains and interaction", text, matrices),
        _zeros(linear, zeros),
        _pairing(linear, data, reason),
    ]
    chosen = f" --outputs {','.join(linear.outputs)} --inputs {','.join(linear.inputs)}"
    step = f"fccu tune {source}{chosen if outputs or inputs else ''}"
    return DesignReport(f"Analysis of {plant.name}", data, parts, plots, warnings, next_step=step)


def _normalised(channels: Channels, warnings: list[str]) -> dict[str, Any]:
    if channels.residence_time.min() > 0 and not is_singular(channels.gain / channels.residence_time):
        return {"rnga": rnga(channels), "rarta": rarta(channels)}
    warnings.append("There is no RNGA or RARTA: a channel has no lag, or the normalised gains are singular.")
    return {"rnga": None, "rarta": None}


def _zeros(linear: LinearModel, zeros: Any) -> Part:
    rows = [
        [
            "right" if zero.real > 0 else "left",
            number(zero.real),
            f"±{number(zero.imag)}" if zero.imag else "0",
        ]
        for zero in zeros
        if zero.imag >= 0
    ]
    text = "" if rows else "None were found. "
    if linear.has_dead_time:
        text += "Dead times go through Padé's approximation here, so only the slow zeros are sought."
    return Part(
        "Zeros",
        text.strip(),
        [Table(["Half plane", "Real, rad/s", "Imaginary, rad/s"], rows)] if rows else [],
    )


def _pairing(linear: LinearModel, data: dict[str, Any], reason: str) -> Part:
    places = [(i, linear.inputs.index(name)) for i, name in enumerate(data["pairing"].values())]
    keys = [key for key in ("rga", "rnga") if data[key] is not None]
    loops = Table(
        ["Input to output", *(MATRICES[key] for key in keys)],
        [
            [f"{linear.inputs[j]} to {linear.outputs[i]}", *(number(data[key][i, j]) for key in keys)]
            for i, j in places
        ],
    )
    measures = Table(
        ["With this pairing", "Value"],
        [
            ["Niederlinski index (must be positive)", number(data["niederlinski_index"])],
            ["μ(E) at steady state (best below 1)", number(data["interaction_measure"])],
            ["Decentralized integral controllability", data["integral_controllability"]],
        ],
    )
    if all(data["rga"][place] > 0 for place in places):
        text = "Of the pairings whose relative gains are all positive, this one has them nearest to 1."
    else:
        text = "No pairing has only positive relative gains. This one has the fewest negative ones."
    if "rnga" in keys and any(data["rnga"][place] < 0 for place in places):
        text += " The RNGA, which also counts the channels' speeds, speaks against it."
    text += f" Integral controllability is '{data['integral_controllability']}', as {reason}."
    return Part("Recommended pairing", text, [loops, measures])
