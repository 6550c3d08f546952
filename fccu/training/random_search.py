"""A search for entries at fixed times that pass an exercise on most draws.

The plays are those of a trainee who has heard the answers but does not read the plant. Each carries out the orders
that are the same in every attempt, and adds a few blind entries.
"""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from fccu.training.actions import Actions
from fccu.training.attempt import with_seed
from fccu.training.blind_plays import passes
from fccu.training.reference_run import OPERATOR, exercise_of, play
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.config.scenario_events import ScenarioEvent
from fccu_simulator.errors import SolverError
from fccu_simulator.tags.table import Role

MOST_BLIND_ENTRIES = 4


class _Entry(NamedTuple):
    time: float  # s
    tag: str
    value: Any


def _reference_entries(scenario: Scenario) -> list[_Entry]:
    try:
        events = play(scenario, scenario.controller).events
    except SolverError:
        return []
    tags = scenario.plant.tags
    return [
        _Entry(event.time, event.source, tags[event.source].kind(event.details.value))
        for event in events
        if (event.kind, event.who) == ("write", OPERATOR) and tags[event.source].group != "Alarms"
    ]


def _orders_and_answers(scenario: Scenario) -> tuple[list[ScenarioEvent], list[list[_Entry]]]:
    """Split the reference operator's entries into those that every draw shares, and the rest for each draw."""
    faults = len(exercise_of(scenario).fault)
    runs = [_reference_entries(with_seed(scenario, seed)) for seed in range(max(faults, 2))]
    shared = [entry for entry in runs[0] if faults and all(entry in run for run in runs)]
    orders = [
        ScenarioEvent(at=time, set={entry.tag: entry.value for entry in entries})
        for time, entries in groupby(shared, key=lambda entry: entry.time)
    ]
    answers = ([entry for entry in run if entry not in shared] for run in runs)
    return orders, [each for each in answers if each]


def random_plays(scenario: Scenario, seed: int, count: int) -> Iterator[Actions]:
    numbers, tags = random.Random(seed), scenario.plant.tags
    orders, answers = _orders_and_answers(scenario)
    writable = [tag for tag in tags.values() if Role.OPERATOR in tag.writers]
    modes = [tag.name for tag in writable if tag.name.endswith(".Manual")]
    handles = [tag for tag in writable if tag.group in ("Inputs", "Setpoints") and tag.kind is float]
    latest_fault = max((fault.at[1] for fault in exercise_of(scenario).fault), default=0.0)
    duration = scenario.duration or 0.0

    def blind_entry() -> ScenarioEvent:
        # Just after the latest fault, an answer can no longer come before its cause.
        times = (0.0, latest_fault + numbers.uniform(5, 60), numbers.uniform(0, duration))
        at = min(round(numbers.choices(times, (1, 3, 2))[0]), duration)
        kind = numbers.random()
        if answers and kind < 0.65:
            answer = numbers.choice(answers)
            # The whole answer, or its first part: the last value of each tag counts.
            part = answer if kind < 0.4 else answer[: numbers.randint(1, len(answer))]
            return ScenarioEvent(at=at, set={entry.tag: entry.value for entry in part})
        if modes and kind < 0.8:
            return ScenarioEvent(at=at, set={numbers.choice(modes): numbers.random() < 0.7})
        tag = numbers.choice(handles)
        change = float(f"{numbers.gauss(0, 0.05 * (tag.high - tag.low)):.2g}")
        return ScenarioEvent(at=at, set={tag.name: change}, relative=True)

    for _ in range(count):
        blind = [blind_entry() for _ in range(numbers.randint(1, MOST_BLIND_ENTRIES))]
        yield Actions(action=sorted(orders + blind, key=lambda entry: entry.at), acknowledge=True)


def passes_on_most(attempts: Sequence[Scenario], actions: Actions) -> bool:
    """Return whether the actions pass on more than half of the attempts. It stops as soon as that is certain."""
    waiting = [(draw.name if (draw := exercise_of(each).draw) else "", each) for each in attempts]
    passed: Counter[str] = Counter()
    failed = 0
    while 2 * passed.total() <= len(attempts) and 2 * failed < len(attempts):
        # Most plays fail, and that is certain soonest on the faults that they have passed least.
        waiting.sort(key=lambda each: passed[each[0]])
        fault, attempt = waiting.pop(0)
        if passes(attempt, actions):
            passed[fault] += 1
        else:
            failed += 1
    return 2 * passed.total() > len(attempts)


def plays_that_pass(scenario: Scenario, seeds: Sequence[int], count: int) -> Iterator[Actions]:
    """Yield those of `count` random plays that pass on most of the seeds. The first seed also seeds the search."""
    attempts = [with_seed(scenario, seed) for seed in seeds]
    return (each for each in random_plays(scenario, seeds[0], count) if passes_on_most(attempts, each))
