"""Runs of an exercise for scoring: replayed from a recording, or played by the reference solution."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from fccu.results.trend import Trend, TrendRecorder
from fccu.run.in_process import InProcessRun
from fccu.training.actions import Actions
from fccu.training.rule_monitor import Findings, RuleMonitor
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
CHECK_PERIOD = 5.0  # s between the reference operator's checks of the plant
RAMP_ENTRY_PERIOD = 20.0  # s between the entries by which the reference operator makes a ramp
ACKNOWLEDGE_DELAY = 15.0  # s that the reference operator takes to acknowledge an alarm
STOP_CHECKS = 12  # checks of the plant between one call of a play's `stop` and the next


@dataclass(frozen=True)
class Run:
    """The trend and the log of one run of an exercise."""

    scenario: Scenario
    trend: Trend
    events: list[LogEntry]
    finished: bool
    agreement: Agreement = "exact"
    findings: Findings = field(default_factory=Findings)
    unused: frozenset[int] = frozenset()
    """For a run that was played, the actions that never came due. They are numbered from 1."""

    @property
    def end_time(self) -> float:
        return float(self.trend["Time"][-1])

    @property
    def duration(self) -> float:
        """The length of the whole exercise, even if the run ended early."""
        return self.scenario.duration or self.end_time

    def has_reached(self, time: float) -> bool:
        return self.finished or self.end_time > time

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
    """Collects a simulation's trend and log, and makes a `Run` of them."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._trend_keeper = simulation, TrendRecorder(simulation)
        self.events: list[LogEntry] = []
        self._monitor = RuleMonitor(simulation, exercise_of(simulation.scenario))
        simulation.listen(self._note)

    def _note(self, event: LogEntry) -> None:
        self.events.append(event)
        self._monitor.note(event)

    def run(self, agreement: Agreement = "exact") -> Run:
        self._simulation.record()
        self._monitor.scan()
        return self.so_far(agreement)

    def so_far(self, agreement: Agreement = "exact") -> Run:
        """Return the run up to the trend's last row."""
        simulation, trend = self._simulation, self._trend_keeper.trend()
        return Run(
            simulation.scenario, trend, self.events, simulation.finished, agreement, self._monitor.findings
        )


def replay(recording: Any) -> Run:
    return run_replay(Replay(recording))


def run_replay(player: Replay) -> Run:
    recorder = RunRecorder(player.simulation)
    return recorder.run(player.play())


def play(
    scenario: Scenario,
    controller: Source | None,
    actions: Actions | None = None,
    stop: Callable[[Run], bool] | None = None,
) -> Run:
    """Play an exercise by the given actions, or by its solution. `stop` may end the run early.

    The reference operator does only what a person at the station could do.
    """
    if actions is None:
        actions = Actions(action=exercise_of(scenario).solution, acknowledge=True)
    session = InProcessRun(
        scenario, None if controller is None or controller == "none" else load_controller(controller)
    )
    simulation, recorder = session.simulation, RunRecorder(session.simulation)
    plans = {
        number: EventScheduler([action], simulation.step, simulation.tag_values)
        for number, action in sorted(enumerate(actions.action, 1), key=lambda each: each[1].at)
    }
    unused = set(plans)
    ramps: dict[str, list[tuple[float, float]]] = {}
    events_seen, check_steps = 0, steps_until(CHECK_PERIOD, simulation.step)

    def enter(name: str, value: object) -> None:
        try:
            simulation.write(name, value, OPERATOR)
        except Refusal as refusal:
            simulation.log("refused", name, OPERATOR, str(refusal))

    while not simulation.finished:
        due = [(number, write) for number, plan in plans.items() for write in plan.due(simulation.tick)]
        for number, (name, value, seconds) in due:
            unused.discard(number)
            for scale in simulation.tag_values.names(name):
                ramps.pop(scale, None)
            ramps[name] = _ramp_entries(simulation, name, value, seconds)
            if not seconds:
                enter(name, value)
        for name, entries in ramps.items():
            if entries and entries[0][0] <= simulation.time:
                enter(name, entries.pop(0)[1])
        while (
            actions.acknowledge
            and events_seen < len(recorder.events)
            and recorder.events[events_seen].time + ACKNOWLEDGE_DELAY <= simulation.time
        ):
            if (event := recorder.events[events_seen]).kind == "alarm":
                enter(event.source.removesuffix("State") + "Acknowledged", True)
            events_seen += 1
        session.advance(check_steps)
        if stop and simulation.tick % (STOP_CHECKS * check_steps) == 0 and stop(recorder.so_far()):
            break
    return replace(recorder.run(), unused=frozenset(unused))


def _ramp_entries(
    simulation: Simulation, name: str, target: Any, seconds: float
) -> list[tuple[float, float]]:
    """Return the times and values of the single entries that stand in for a ramp."""
    count, origin = steps_until(seconds, RAMP_ENTRY_PERIOD), float(simulation.read(name))
    return [
        (simulation.time + seconds * i / count, round(origin + (target - origin) * i / count, 3))
        for i in range(1, count + 1)
    ]
