"""Whatever an instructor breaks and an operator does, the plant stays physical."""

from functools import cache

import pytest
from random_play import play_randomly

from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation

STARTS = ["design", "turndown", "full-burn", "hot-standby"]
SIGNED = ("Margin", "RegeneratedValveDifferential", "SpentValveDifferential")
COLDEST = 273.0  # K; nothing that enters the unit is colder
HOTTEST = 2600.0  # K; a little above the flame temperature of coke in air
ROUNDING = 1e-9


@cache
def scenario(start):
    return load_scenario(None, "unit", start=start)


def bounds(tag):
    if tag.short in SIGNED:
        return -1e6, 1e6
    if tag.short.endswith("Temperature"):
        return COLDEST, HOTTEST
    if tag.short.endswith("Pressure"):
        return 101.0, 1000.0
    return -ROUNDING, 100 + ROUNDING if tag.unit.endswith("%") and tag.short != "StripperLevel" else 1e4


def play(seed, actions):
    play_randomly(Simulation(scenario(STARTS[seed % 4])), seed, actions, bounds)


@pytest.mark.parametrize("seed", range(16))
def test_random_malfunctions_and_actions_leave_every_true_value_possible(seed):
    play(seed, actions=30)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16, 216))
def test_so_do_longer_sequences(seed):
    play(seed, actions=50)
