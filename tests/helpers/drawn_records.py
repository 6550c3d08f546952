"""Step tests with known truth and known defects, simulated by SciPy and not by the code under test."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from fccu.identify.csv_import import Record
from fccu.identify.fit import identify
from fccu_simulator.errors import FccuError

CAUSES = {
    "drift": "drift",
    "saturation": "saturated",
    "sentinels": "sentinel",
    "frozen": "frozen",
    "oscillation": "oscillates",
    "integration": "integrates",
    "feedback": "feedback",
    "setpoint steps": "feedback",
}
"""The word with which a warning or a refusal names each defect."""


def respond(time, moves, gain=2.0, lag=60.0, delay=10.0, damping=None, integrating=False):
    denominator = [lag, 1] if damping is None else [lag**2, 2 * damping * lag, 1]
    denominator = np.trim_zeros(np.polymul(denominator, [1, 0] if integrating else [1]), "f")
    fine = np.linspace(0, time[-1], 10 * len(time))
    numerator, poles, _ = signal.cont2discrete(([1], denominator), fine[1])
    step = gain * signal.lfilter(numerator[0], poles, np.ones(len(fine)))
    sizes = np.diff(moves, prepend=moves[0])
    return sum(sizes[k] * np.interp(time - time[k] - delay, fine, step) for k in np.flatnonzero(sizes))


def closed_loop(time, setpoint, load, noise, gain=2.0, lag=60.0, samples_late=5):
    """Return the input and the measurement of a PI loop."""
    period, pole = time[1], np.exp(-time[1] / lag)
    proportional = lag / gain / (lag / 2 + 2 * samples_late * period)
    moves, measured, state, integral = np.zeros(len(time)), np.zeros(len(time)), 0.0, 0.0
    for k in range(len(time)):
        measured[k] = state + load[k] + noise[k]
        integral += (setpoint[k] - measured[k]) * period / lag
        moves[k] = proportional * (setpoint[k] - measured[k] + integral)
        state = pole * state + (1 - pole) * gain * (moves[k - samples_late] if k >= samples_late else 0)
    return moves, measured


def as_record(time, moves, output):
    return Record(time, moves[:, None], output[:, None], ["u"], ["y"], [""], [""])


class Drawn(NamedTuple):
    record: Record
    truth: dict
    defects: list


def draw(seed):
    """Three records in ten are clean, five have one defect, and two have two."""
    random = np.random.default_rng(seed)
    count, period = int(random.integers(200, 400)), 10 ** random.uniform(-0.5, 1.5)
    time, rows = period * np.arange(count), np.arange(count) / count
    gain, lag = random.choice([-1, 1]) * 10 ** random.uniform(-2, 2), time[-1] * random.uniform(0.025, 0.09)
    truth = {"gain": gain, "time_constant": lag, "dead_time": lag * random.uniform(0.1, 0.8)}
    defects = [str(each) for each in random.choice(list(CAUSES), random.choice(3, p=[0.3, 0.5, 0.2]), False)]
    for first, excluded in (
        ("feedback", list(CAUSES)),
        ("setpoint steps", ["oscillation", "integration", "saturation", "drift"]),
        ("integration", ["oscillation"]),
    ):
        if first in defects:
            defects = [each for each in defects if each == first or each not in excluded]
    edges = random.uniform([0.1, 0.45, 0.72], [0.25, 0.55, 0.8])
    shape = [[1, 0, 0], [1, -1, 0], [1, -2, 1]][random.integers(3)]
    moves = random.uniform(1, 5) * sum(size * (rows >= at) for size, at in zip(shape, edges, strict=True))
    size = abs(gain) * moves.max()
    noise = random.normal(0, size * 10 ** random.uniform(-3, -1.7), count)
    if random.random() < 0.3:
        noise = signal.lfilter([0.7], [1, -0.6], noise)
    if "oscillation" in defects:
        truth |= {"time_constant": lag / 2, "damping": random.uniform(0.15, 0.7)}
    if "integration" in defects:
        truth |= {"gain": gain / time[-1] * 3, "time_constant": lag * random.integers(2), "integrating": True}
    if "feedback" in defects or "setpoint steps" in defects:
        late = max(round(truth["dead_time"] / period), 1)
        truth["dead_time"], stepped = late * period, "setpoint steps" in defects
        load = np.cumsum(random.normal(0, size * (0.0005 if stepped else 0.02), count))
        moves, output = closed_loop(time, gain * moves * stepped, load, noise, gain, lag, late)
    else:
        channel = [truth[key] for key in ("gain", "time_constant", "dead_time")]
        output = respond(time, moves, *channel, truth.get("damping"), "integrating" in truth) + noise
    if "drift" in defects:
        output += random.choice([-1, 1]) * random.uniform(0.05, 0.8) * size * rows
    if "saturation" in defects:
        limit = random.uniform(0.6, 0.9) * (np.sign(gain) * output).max()
        output = np.sign(gain) * np.minimum(np.sign(gain) * output, limit)
    output += size * random.uniform(3, 20)
    for defect in [each for each in ("frozen", "sentinels") if each in defects]:
        first = int(random.integers(5, count - 30))
        bad = output[first] if defect == "frozen" else random.choice([-9999.0, 0.0, 32767.0, -1e30])
        output[first : first + random.integers(8, 30)] = bad
    return Drawn(as_record(time, 40 + moves, output), truth, defects)


def judge(drawn):
    """Return "refused", "wrong" or "right", and what was said. A time may also be off by one sample."""
    try:
        found = identify(drawn.record)
    except FccuError as error:
        return "refused", [str(error)]
    (row,), period = found.rows(), drawn.record.time[1]
    is_right = all((key in row) == (key in drawn.truth) for key in ("integrating", "damping")) and all(
        abs(row[key] - value) <= max(0.2 * abs(value), period * ("time" in key))
        for key, value in drawn.truth.items()
    )
    return "right" if is_right else "wrong", found.warnings


def names_the_cause(drawn, said):
    """A record with no defect can be wrong only through its noise."""
    words = [CAUSES[each] for each in drawn.defects] or ["noise"]
    return any(word in each for word in words for each in said)
