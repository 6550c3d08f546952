"""Teja and Rao: decentralized PI and a decoupler for the 3 x 3 riser model, their equation 40."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fccu.papers.loops import Signals, is_stable, lead_lags, pi_system, step
from fccu.papers.study import CLOSE, ROUGH, ROUNDED, Claim, Study
from fccu.results.html_page import Part
from fccu.results.panels import Panel, plot_panels
from fccu.results.plots import words
from fccu_controllers.design.analysis.margins import sensitivity
from fccu_controllers.design.analysis.robustness import max_singular_value
from fccu_controllers.design.analysis.sampling import sampled_plant
from fccu_controllers.design.identification.fopdt import fit_channels
from fccu_controllers.design.tuning import pi_rules
from fccu_controllers.design.tuning.detuning import best_factor
from fccu_controllers.design.tuning.pi_rules import PI
from fccu_controllers.multivariable.decouplers import NormalisedDecoupler, normalised_decoupler
from fccu_controllers.multivariable.interaction import Channels, rarta, rga, rnga
from fccu_simulator.array_types import Array
from fccu_simulator.config.plant import load_plant
from fccu_simulator.models import five_lump
from fccu_simulator.numerics.linear_model import LinearModel
from fccu_simulator.numerics.steady_state import StateSpace

RULES = {"IMC": pi_rules.imc, "PPM": pi_rules.ppm}
RGA = [[574.75, -376.23, -197.52], [-437.77, 560.52, -121.74], [-135.98, -183.28, 320.26]]
RNGA = [[-76.98, 50.83, 27.16], [-317.6, 481.69, -163.09], [395.58, -531.51, 136.93]]
RARTA = [[0.134, 0.135, 0.136], [0.725, 0.859, 1.34], [2.91, 2.9, 0.428]]
TARGET = Channels(np.eye(3), np.diag([5.545, 55.56, 129.6]), np.diag([1.185, 2.129, 5.0126]))
"""G_R, equation 48: what the decoupler is meant to leave of the plant."""
DECOUPLER_GAINS = [[82.713, -92.59, -21.115], [-463.39, 1063.83, -243.9], [-125.786, -119.048, 222.22]]
TABLE_4 = {
    "IMC": [0.3408, 41.1782, 24.716, 41.473, 8.8548, 44.55],
    "PPM": [0.4070, 23.7331, 7.2659, 15.045, 2.6260, 16.1827],
}
TABLE_7 = {
    "IMC": [2.3397, 5.545, 13.0497, 55.558, 12.9274, 129.6],
    "PPM": [2.8160, 3.2123, 3.8364, 20.1547, 3.8339, 47.0772],
}
INTEGRALS = ("ITAE", "IAE", "ISE")
TABLE_5 = {
    "IMC": [[75.4, 3533, 1202], [4.1, 147.2, 53.54], [0.51, 564.7, 83.57]],
    "PPM": [[59.9, 2099, 491.4], [3.2, 77.43, 20.71], [0.31, 143.6, 10.84]],
}
TABLE_8 = {
    "IMC": [[4.04, 5.22, 28.92], [2.57, 1.85, 4.35], [1.99, 0.57, 1.35]],
    "PPM": [[8.22, 137.9, 730.4], [3.16, 6.39, 14.85], [2.05, 1.25, 2.93]],
}
TABLE_8_STEPS = (1.0, 0.4, 0.4)
"""The paper gives none. These are inferred from its IAE for IMC, so only the other five rows are evidence."""
TIME = np.linspace(0, 400, 8001)

SIGNS = "The paper drops the minus signs of RNGA / RGA."
NO_STEPS = (
    "The paper gives no step sizes or horizon. Ours is a unit step in the riser's setpoint, over 400 s."
)
NO_HORIZON = (
    "The paper gives no steps, horizon or rule. Ours is IMC, with a unit step in each setpoint and no end."
)
TAIL = "The paper gives no horizon, and a slow tail weighs on ITAE. Ours is 400 s."
UNSTABLE = (
    "A negative ratio means an unstable element. With the signs dropped, the decoupler does not decouple "
    "equation 40, and the loop is unstable. Table 8 comes out only with G_R in place of decoupler and plant."
)


def _loops(rule: str, channels: Channels) -> list[PI]:
    return [RULES[rule](*(float(part[i, i]) for part in channels)) for i in range(3)]


def _settings(loops: Sequence[PI]) -> Array:
    """Return each loop's gain and integral time."""
    return np.array([(each.gain, each.integral_time) for each in loops])


def _controller(loops: Sequence[PI]) -> Any:
    gains, resets = _settings(loops).T
    return pi_system(np.diag(gains), np.diag(gains / resets))


def _ideal(linear: LinearModel) -> LinearModel:
    rates = np.diag(1 / np.diag(TARGET.time_constant))
    core = StateSpace(-rates, rates, np.eye(3), np.zeros((3, 3)))
    return LinearModel(linear.inputs, linear.outputs, core, np.diag(TARGET.dead_time), np.eye(3))


def _integrals(signals: Signals, setpoints: Sequence[float]) -> list[Array]:
    error = np.abs(signals.outputs - setpoints)
    return [np.asarray(np.trapezoid(each, TIME, axis=0)) for each in (TIME[:, None] * error, error, error**2)]


def _rows(
    item: str, published: Sequence[Any], ours: Array, tolerance: float, reason: str = ""
) -> list[Claim]:
    return [Claim(f"{item}, row {i + 1}", published[i], ours[i], tolerance, reason) for i in range(3)]


def _decoupler(design: NormalisedDecoupler) -> Any:
    return lead_lags(design.gain, design.lead, np.tile(design.lag, (3, 1)), design.delay)


def study() -> Study:
    plant = load_plant("linear-3x3")
    linear = plant.linear(list(plant.tags.group("Inputs")), plant.model.controlled)
    channels = fit_channels(linear)
    design = normalised_decoupler(channels, np.abs(rarta(channels)))
    alone, behind = ({rule: _loops(rule, each) for rule in RULES} for each in (channels, TARGET))
    servo = {rule: step(linear, _controller(alone[rule]), (1, 0, 0), TIME) for rule in RULES}
    ideal = {rule: step(_ideal(linear), _controller(behind[rule]), TABLE_8_STEPS, TIME) for rule in RULES}
    factor = best_factor(sampled_plant(linear, 0.01, 1e-9, 200), alone["IMC"])
    stable = [is_stable(linear, _decoupler(design) * _controller(behind[rule])) for rule in RULES]
    claims = [
        *_rows("RGA (42)", RGA, rga(linear.gain), CLOSE),
        *_rows("RNGA (45)", RNGA, rnga(channels), ROUNDED),
        *_rows("RARTA (46)", RARTA, rarta(channels), ROUNDED, SIGNS),
        *(
            Claim(f"Table 4, {rule}: Kc and τI of each loop", TABLE_4[rule], _settings(alone[rule]))
            for rule in RULES
        ),
        *_tables("Table 5", TABLE_5, servo, (1, 0, 0), NO_STEPS),
        Claim("Luyben's factor of least ISE", 1.852, factor, ROUGH, NO_HORIZON),
        Claim("G_R (48): time constants, s", np.diag(TARGET.time_constant), design.lag, ROUNDED),
        Claim("G_R (48): dead times, s", np.diag(TARGET.dead_time), design.dead_time, ROUGH),
        *_rows("Decoupler's gains (49)", DECOUPLER_GAINS, design.gain, ROUGH),
        *(
            Claim(f"Table 7, {rule}: Kc and τI of each loop", TABLE_7[rule], _settings(behind[rule]))
            for rule in RULES
        ),
        Claim("Decoupled loops that are stable, of 2", 2, sum(stable), CLOSE, UNSTABLE),
        *_tables("Table 8 on G_R", TABLE_8, ideal, TABLE_8_STEPS, TAIL),
    ]
    text = (
        f"On linear-3x3, whose gain matrix has a condition number of {np.linalg.cond(linear.gain):,.0f}. Table 7 "
        "starts from the published G_R. Table 8's steps are not given: 1, 0.4 and 0.4 are inferred "
        "from its IAE for IMC. "
        "Table 6 names no load, so it cannot be recomputed."
    )
    return Study(
        "Teja and Rao: PI control with a decoupler",
        text,
        claims,
        lambda: _figures(linear, alone, servo, ideal),
    )


def _tables(
    name: str, published: dict[str, Any], runs: dict[str, Signals], steps: Sequence[float], reason: str = ""
) -> list[Claim]:
    return [
        Claim(f"{name}, {rule}: {integral}", theirs, ours, ROUGH, reason)
        for rule in RULES
        for integral, theirs, ours in zip(
            INTEGRALS, published[rule], _integrals(runs[rule], steps), strict=True
        )
    ]


def _profiles() -> Part:
    p = five_lump.Parameters()
    state = {name: tag.initial for name, tag in five_lump.INPUTS.items()}
    *fractions, temperature = np.hstack([point.full() for point in five_lump.profile(state, 1.0, p)])
    heights = p.height * five_lump.HEIGHTS
    lumps = {lump.words: 100 * each for lump, each in zip(five_lump.LUMPS, fractions, strict=True)}
    panels = [
        Panel("Lumps, wt %", heights, lumps),
        Panel("Temperature, K", heights, {"Temperature": temperature}),
    ]
    return Part(
        "Teja, figures 6 and 7: profiles of the riser",
        "From five-lump. The paper gives no operating data, so ours are assumed.",
        figures=[plot_panels([panels], "Height, m")],
    )


def _figures(
    linear: LinearModel, alone: dict[str, list[PI]], servo: dict[str, Signals], ideal: dict[str, Signals]
) -> list[Part]:
    def panels(runs: dict[str, Signals], kind: int, end: float) -> list[Panel]:
        shown = np.flatnonzero(end >= TIME)[::4]
        return [
            Panel(words(name), TIME[shown], {rule: run[kind][shown, i] for rule, run in runs.items()})
            for i, name in enumerate((linear.outputs, linear.inputs)[kind])
        ]

    frequencies = np.geomspace(1e-3, 10, 400)
    plant = linear.response(frequencies)
    bounds: list[dict[str, Array]] = [{}, {}]
    for rule, loops in alone.items():
        gains, resets = _settings(loops).T
        controller = np.eye(3) * (gains * (1 + 1 / (1j * frequencies[:, None] * resets)))[:, None]
        for side, loop in zip(bounds, (plant @ controller, controller @ plant), strict=True):
            side[rule] = 1 / max_singular_value(np.eye(3) - sensitivity(loop))
    uncertainty = [
        Panel(title, frequencies, side)
        for title, side in zip(("At the outputs", "At the inputs"), bounds, strict=True)
    ]
    return [
        _profiles(),
        Part(
            "Teja, figure 8: decentralized PI",
            "A unit step in the riser's setpoint. The outputs can hardly be set apart, so the errors "
            "stay and the inputs drift. Any ripple within a dead time is from Padé's approximation.",
            figures=[plot_panels([panels(servo, 0, 200), panels(servo, 1, 200)], "Time, s")],
        ),
        Part(
            "Teja, figure 12: bounds on multiplicative uncertainty",
            "The loop stays stable for any relative error below the curve.",
            figures=[plot_panels([uncertainty], "Frequency, rad/s", "log")],
        ),
        Part(
            "Teja, figure 14: the loops around G_R", figures=[plot_panels([panels(ideal, 0, 150)], "Time, s")]
        ),
    ]
