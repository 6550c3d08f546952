"""Random malfunctions and actions, for the tests that a plant stays physical."""

import contextlib

import numpy as np

from fccu_simulator.errors import Refusal

GROUPS = ("Inputs", "Setpoints", "Disturbances", "Loops", "Safety", "Malfunctions", "Machines")


def kinds_of_action(tags):
    """In kinds that are drawn alike, or the many instrument faults would crowd out the rest."""
    kinds = {}
    for tag in tags.values():
        if tag.writers and tag.group in GROUPS:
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


def play_randomly(simulation, seed, actions, bounds):
    """`bounds` gives the lowest and the highest possible value of a tag."""
    rng = np.random.default_rng(seed)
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
