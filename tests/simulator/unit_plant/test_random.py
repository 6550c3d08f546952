"""Whatever an instructor breaks and an operator does, the plant stays physical."""

import contextlib
from functools import cache

import numpy as np
import pytest

from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Refusal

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


def kinds_of_action(tags):
    """In kinds that are drawn alike, or the many instrument faults would crowd out the rest."""
    kinds = {}
    for tag in tags.values():
        if tag.writers and tag.group in (
            "Inputs",
            "Setpoints",
            "Disturbances",
            "Loops",
            "Safety",
            "Malfunctions",
        ):
            kinds.setdefault((tag.group, tag.name.count(".")), []).append(tag)
    return [*kinds.values(), kinds["Inputs", 1], kinds["Loops", 2]]


def act(simulation, rng, kinds):
    kind = kinds[rng.integers(len(kinds))]
    tag = kind[rng.integers(len(kind))]
    value, ramp = bool(rng.random() < 0.7), 0.0
    if tag.kind is float:
        value = float(rng.choice([tag.low, tag.high, tag.initial, *rng.uniform(tag.low, tag.high, 2)]))
        ramp = float(rng.choice([0, 0, 60]))
    with contextlib.suppress(Refusal):
        if tag.short.endswith(".Output"):
            simulation.write(tag.name.replace("Output", "Manual"), True, "test")
        simulation.write(tag.name, value, "test", ramp)


def defeat_the_trips(simulation):
    """A tripped unit is a quiet one: the far corners are reached only with the safety system blind."""
    for name in simulation.tags:
        if name.endswith(".Bypass"):
            simulation.write(name, True, "test")
    for name in ("AirFlow", "CycloneTemperature", "RegeneratorTemperature"):
        simulation.write(f"Malfunctions.{name}.Frozen", True, "test")


def play(seed, actions):
    rng = np.random.default_rng(seed)
    simulation = Simulation(scenario(STARTS[seed % 4]))
    kinds = kinds_of_action(simulation.tags)
    true = [tag for tag in simulation.tags.values() if tag.group == "TrueValues"]
    values, (low, high) = (
        simulation.tag_values.block(true[0].name, len(true)),
        np.transpose([*map(bounds, true)]),
    )
    if seed // 4 % 2:
        defeat_the_trips(simulation)
    for _ in range(actions):
        act(simulation, rng, kinds)
        for _ in range(rng.choice([0, 1, 5, 30, 200])):
            simulation.advance()
            within = (values >= low) & (values <= high)
            assert within.all(), (simulation.time, {true[i].name: values[i] for i in np.flatnonzero(~within)})


@pytest.mark.parametrize("seed", range(16))
def test_random_malfunctions_and_actions_leave_every_true_value_possible(seed):
    play(seed, actions=30)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16, 216))
def test_so_do_longer_sequences(seed):
    play(seed, actions=50)
