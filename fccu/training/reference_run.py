"""A run of an exercise with all that scoring needs: replayed from a recording, or played by its solution."""

from dataclasses import dataclass
from typing import Any

from fccu.results.trend import Trend, TrendKeeper
from fccu.run.in_process import InProcessRun
from fccu_controllers.config import load_controller
from fccu_simulator.config.exercise import Exercise
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.event_scheduler import EventScheduler
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, Refusal
from fccu_simulator.event_log import LogEntry
from fccu_simulator.files.loading import Source
from fccu_simulator.files.schema import steps_until
from fccu_simulator.persistence.recording import Agreement, Replay

OPERATOR = "reference operator"
GLANCE = 5.0  # s between the reference operator's looks at the board
NUDGE = 20.0  # s between the entries by which it makes a ramp
REACTION = 15.0  # s that it takes to acknowledge an alarm


@dataclass(frozen=True)
class Run:
    scenario: Scenario
    trend: Trend
    events: list[LogEntry]
    finished: bool
    agreement: Agreement = "exact"

    @property
    def exercise(self) -> Exercise:
        return exercise_of(self.scenario)


def exercise_of(scenario: Scenario) -> Exercise:
    if scenario.file.exercise is None:
        raise FccuError(
            f"{scenario.name} is a scenario with no [exercise] table; `fccu list` names the exercises"
        )
    return scenario.file.exercise


class RunRecorder:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._keeper = simulation, TrendKeeper(simulation)
        self.events: list[LogEntry] = []
        simulation.listen(self.events.append)

    def run(self, agreement: Agreement = "exact") -> Run:
        simulation = self._simulation
        simulation.record()
        return Run(simulation.scenario, self._keeper.trend(), self.events, simulation.finished, agreement)


def replay(recording: Any) -> Run:
    return watch(Replay(recording))


def watch(player: Replay) -> Run:
    witness = RunRecorder(player.simulation)
    return witness.run(player.play())


def play(scenario: Scenario, controller: Source | None, solve: bool = True) -> Run:
    """Play an exercise by its solution, or else do nothing. It does only what a person at the station could."""
    game = InProcessRun(scenario, None if controller is None else load_controller(controller))
    simulation, witness = game.simulation, RunRecorder(game.simulation)
    plan = EventScheduler(
        exercise_of(scenario).solution if solve else [], simulation.step, simulation.tag_values
    )
    ramps: dict[str, list[tuple[float, float]]] = {}
    heard = 0

    def enter(name: str, value: object) -> None:
        try:
            simulation.write(name, value, OPERATOR)
        except Refusal as refusal:
            simulation.log("refused", name, OPERATOR, str(refusal))

    while not simulation.finished:
        for name, value, seconds in plan.due(simulation.tick):
            ramps[name] = _nudges(simulation, name, value, seconds)
            if not seconds:
                enter(name, value)
        for name, nudges in ramps.items():
            if nudges and nudges[0][0] <= simulation.time:
                enter(name, nudges.pop(0)[1])
        while (
            solve and heard < len(witness.events) and witness.events[heard].time + REACTION <= simulation.time
        ):
            if (event := witness.events[heard]).kind == "alarm":
                enter(event.source.removesuffix("State") + "Acknowledged", True)
            heard += 1
        game.advance(steps_until(GLANCE, simulation.step))
    return witness.run()


def _nudges(simulation: Simulation, name: str, target: Any, seconds: float) -> list[tuple[float, float]]:
    """A ramp as the times and values of single entries."""
    count, origin = steps_until(seconds, NUDGE), float(simulation.read(name))
    return [
        (simulation.time + seconds * i / count, round(origin + (target - origin) * i / count, 3))
        for i in range(1, count + 1)
    ]
