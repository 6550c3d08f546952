"""Whatever an instructor breaks and an operator does, `complex` stays physical, and its snapshots continue exactly."""

import numpy as np
import pytest
from complex_runs import scenario
from random_play import act, kinds_of_action, play_randomly

from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.persistence import snapshot

STARTS = ["design", "partial-burn", "turndown", "hot-standby", "cold"]
SIGNED = ("Margin", "Differential", "Duty", "Afterburn", "OverRegenerator", "OverDrum", "PressureDrop")
ROUNDING = 1e-6


def bounds(tag):
    if tag.short.endswith(SIGNED):
        return -1e6, 1e6
    if tag.short.endswith("Temperature"):
        return 250.0 - ROUNDING, 2600.0  # from the coldest air to a flame
    if tag.short.endswith("Pressure"):
        return 50.0, 1000.0
    return -ROUNDING, 100 + ROUNDING if tag.unit in ("wt %", "mol %") else 1e6


def play(seed, actions):
    simulation = Simulation(scenario(STARTS[seed % len(STARTS)]))
    play_randomly(simulation, seed, actions, bounds)
    return simulation


@pytest.mark.parametrize(
    "seed", [0, 4, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 30))]
)
def test_random_play_leaves_every_true_value_possible_and_a_snapshot_continues_exactly(seed):
    original = play(seed, actions=15 if seed < 5 else 40)
    copy = Simulation(original.scenario)
    snapshot.restore(copy, snapshot.decode(snapshot.encode(snapshot.capture(original))))
    for simulation in original, copy:
        rng, kinds = np.random.default_rng(seed), kinds_of_action(simulation.tags)
        for _ in range(10):
            act(simulation, rng, kinds)
            simulation.advance(15)
    assert copy.save() == original.save()
    assert copy.tag_values.texts == original.tag_values.texts
