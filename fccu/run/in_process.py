"""Runs a scenario in this process, with or without a controller."""

from pathlib import Path
from time import monotonic, sleep

from fccu.results.step_record import StepRecorder
from fccu.results.summary import RunDescription
from fccu.results.trend import RunTrend, TrendRecorder, TrendWriter
from fccu.run.outcome import RunOutcome
from fccu.run.progress import Progress, position
from fccu.run.shutdown import StopRequest
from fccu_controllers.config import ControllerFile
from fccu_controllers.runtime.in_process import ClosedLoop
from fccu_controllers.runtime.user_law_loader import LawError
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import SolverError
from fccu_simulator.protocol import MAX_SPEED


class InProcessRun:
    """A simulation with an optional controller. The constructor checks that the controller can work on this plant."""

    def __init__(self, scenario: Scenario, controller: ControllerFile | None) -> None:
        self.simulation = Simulation(scenario)
        self.loop = None if controller is None else ClosedLoop(self.simulation, controller)
        self.advance = (self.loop or self.simulation).advance
        self.description = RunDescription(
            scenario, self.simulation.tags, self.loop.controller.setup if self.loop else None
        )

    def run_to_end(self, trend_interval: float | None = None) -> RunTrend:
        rows, steps = TrendRecorder(self.simulation, trend_interval), StepRecorder(self.simulation)
        self.advance(self.simulation.end)
        return RunTrend(rows.trend(), steps)


STEPS_PER_CHECK = 200  # steps between checks for a request to stop


def run_in_process(
    scenario_run: InProcessRun,
    folder: Path,
    speed: float,
    stop: StopRequest,
    trend_interval: float | None = None,
) -> RunOutcome:
    simulation, began = scenario_run.simulation, monotonic()
    with TrendWriter(simulation, folder, trend_interval), Progress(simulation.scenario) as progress:
        while not simulation.finished:
            if stop.requested:
                return RunOutcome("stopped")
            due = (
                STEPS_PER_CHECK
                if speed >= MAX_SPEED
                else (monotonic() - began) * speed / simulation.step - simulation.tick
            )
            if due < 1:
                sleep(0.01)
            try:
                with stop.interruptible():
                    scenario_run.advance(min(int(due), STEPS_PER_CHECK))
            except KeyboardInterrupt:
                return RunOutcome("stopped")
            except SolverError as error:
                return RunOutcome("solver failed", str(error))
            except LawError as error:
                return RunOutcome("controller failed", str(error))
            progress.show(position(simulation))
    return RunOutcome("finished")
