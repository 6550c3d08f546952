"""Running a scenario with one controller, or with several in turn."""

from collections.abc import Mapping, Sequence
from types import EllipsisType
from typing import Any

from fccu.api.arguments import PlantLike, ScenarioLike, to_scenario, to_seconds
from fccu.api.controllers import ControllerLike, to_controller
from fccu.api.results import Comparison, Result
from fccu.results import comparison
from fccu.results.step_record import StepRecorder
from fccu.results.summary import Outcome
from fccu.results.trend import TrendRecorder
from fccu.run.compare import DEFAULT_CONTROLLERS
from fccu.run.in_process import InProcessRun
from fccu_controllers.runtime.user_law_loader import LawError
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.event_log import LogEntry
from fccu_simulator.files.loading import default_scenario


class _Default(str):
    """A default that can be told from the same text given by the caller."""


USUAL_SCENARIO = _Default("setpoint-steps")


def _finite_scenario(scenario: ScenarioLike, plant: PlantLike | None, **changes: Any) -> Scenario:
    if scenario is USUAL_SCENARIO:
        scenario = default_scenario(plant if isinstance(plant, str) else None)
    loaded = to_scenario(scenario, plant, **changes)
    if loaded.duration is None:
        raise FccuError(f"the scenario {loaded.name!r} never ends; give a duration")
    return loaded


def _play(run: InProcessRun, trend_interval: float | str | None, keep_failure: bool) -> Result:
    """Run to the end. With `keep_failure`, a run that fails gives a result with the cause, and does not raise."""
    simulation = run.simulation
    rows = TrendRecorder(
        simulation, None if trend_interval is None else to_seconds(trend_interval, "trend_interval")
    )
    events: list[LogEntry] = []
    simulation.listen(events.append)
    outcome: Outcome = "finished"
    cause = ""
    with StepRecorder(simulation) as steps:
        try:
            run.advance(simulation.end)
        except (SolverError, LawError) as error:
            if not keep_failure:
                raise
            outcome, cause = (
                "controller failed" if isinstance(error, LawError) else "solver failed",
                str(error),
            )
        summary = run.description.summarise_steps(steps, outcome, cause)
    return Result(rows.trend(), summary, tuple(events), simulation.tags)


def simulate(
    scenario: ScenarioLike = USUAL_SCENARIO,
    controller: ControllerLike | EllipsisType | None = ...,
    *,
    plant: PlantLike | None = None,
    duration: float | str | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    trend_interval: float | str | None = None,
) -> Result:
    """Run a scenario in this process, and return its `Result`.

    If you give a bundled plant and no scenario, the scenario is that plant's own. The default controller is the
    scenario's. With None, the loops stay open. `plant`, `duration` and `seed` take the place of the scenario's own,
    and `parameters` is as for `Plant`.

    `trend_interval` is the time between the trend's rows, by default 10 s. The summary does not depend on it, because
    it comes from every plant step.
    """
    loaded = _finite_scenario(scenario, plant, duration=duration, seed=seed, parameters=parameters)
    file = to_controller(loaded.controller if controller is ... else controller, loaded)
    return _play(InProcessRun(loaded, file), trend_interval, keep_failure=False)


def compare(
    scenario: ScenarioLike = USUAL_SCENARIO,
    controllers: Sequence[ControllerLike | None] | Mapping[str, ControllerLike | None] = DEFAULT_CONTROLLERS,
    *,
    plant: PlantLike | None = None,
    duration: float | str | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    trend_interval: float | str | None = None,
) -> Comparison:
    """Run each controller on the same scenario with the same noise, and return a `Comparison`.

    `controllers` is a list, or a dictionary by name. The other arguments are those of `simulate`. All controllers are
    checked before the first one runs. A run that fails gets a warning, and the others still run.
    """
    loaded = _finite_scenario(scenario, plant, duration=duration, seed=seed, parameters=parameters)
    runs = _prepare(loaded, controllers)
    results = {name: _play(run, trend_interval, keep_failure=True) for name, run in runs.items()}
    entries = {
        name: comparison.ComparedRun(
            run.description,
            dict(results[name].trend),
            dict(results[name].summary),
            run.loop.samples if run.loop else 0,
            run.loop.compute_time if run.loop else 0.0,
        )
        for name, run in runs.items()
    }
    return Comparison(results, comparison.Comparison(loaded, entries))


def _prepare(scenario: Scenario, controllers: object) -> dict[str, InProcessRun]:
    if isinstance(controllers, Mapping) and controllers and "law" not in controllers:
        named = [(str(name), each) for name, each in controllers.items()]
    elif isinstance(controllers, list | tuple) and controllers:
        named = [("", each) for each in controllers]
    else:
        raise FccuError(
            "controllers: expected a list of one or more controllers, or a dictionary of them by name"
        )
    runs: dict[str, InProcessRun] = {}
    for given_name, controller in named:
        try:
            file = to_controller(controller, scenario)
            run = InProcessRun(scenario, file)
        except FccuError as error:
            raise FccuError(
                f"controllers, {given_name or f'number {len(runs) + 1}'}: {error}"
            ) from error.__cause__
        name = base = given_name or (file.name if file else "none")
        count = 1
        while name in runs:
            count += 1
            name = f"{base}-{count}"
        runs[name] = run
    return runs
