"""`fccu run` and `fccu simulate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click
from click.core import ParameterSource

from fccu.cli import options
from fccu.run.shutdown import StopRequest
from fccu_simulator.errors import FccuError
from fccu_simulator.protocol import DEFAULT_PORT

if TYPE_CHECKING:
    from fccu.results.step_record import StepRecord
    from fccu.run.in_process import InProcessRun
    from fccu.run.outcome import RunOutcome

WATCHING_SPEED = 200

shared = options.stack(
    options.scenario,
    click.option(
        "--controller",
        metavar="C",
        help="The controller. Give none to leave the loops open.  [default: the scenario's, or pi]",
    ),
    options.plant,
    options.duration,
    options.trend_interval,
    options.speed("max"),
    options.out("The folder for the results.  [default: a new folder under results]"),
)


def prepare(
    scenario: str, controller: str | None, plant: str | None, duration: float | None
) -> "InProcessRun":
    from fccu.run.in_process import InProcessRun
    from fccu_controllers.config import load_controller
    from fccu_simulator.config.scenario import load_scenario

    loaded = load_scenario(scenario, plant, duration)
    controller = controller or loaded.controller
    return InProcessRun(loaded, None if controller == "none" else load_controller(controller))


def claim_folder(scenario_run: "InProcessRun", out: Path | None, overwrite: bool, speed: float) -> Path:
    from fccu.results.folder import prepare_folder
    from fccu_simulator.protocol import MAX_SPEED

    name = scenario_run.description.scenario.name
    if scenario_run.description.scenario.duration is None and speed >= MAX_SPEED:
        raise FccuError(
            f"{name} never ends, and at full speed it would fill the disk; give --duration or --speed"
        )
    return prepare_folder(out, f"{name}-{scenario_run.description.controller or 'open'}", overwrite)


def finish(
    scenario_run: "InProcessRun",
    folder: Path,
    steps: "StepRecord",
    run_outcome: "RunOutcome",
    stop: StopRequest,
) -> NoReturn:
    from fccu.results.folder import REPORT_FILE, remove_shared_record, write_summary_and_report
    from fccu.results.terminal import print_summary
    from fccu.results.trend import TREND_FILE

    try:
        with steps:
            if (folder / TREND_FILE).exists():
                summary = write_summary_and_report(folder, scenario_run.description, steps, *run_outcome)
                print_summary(summary, folder / REPORT_FILE)
    finally:
        remove_shared_record(folder)
    if run_outcome.cause:
        click.echo(f"Error: {run_outcome.cause}", err=True)
    sys.exit(0 if run_outcome.outcome == "finished" else stop.exit_status or 1)


def choose_port(port: int | None) -> int:
    from fccu_opcua_server.sockets import bind_preferring

    with bind_preferring("127.0.0.1", port, DEFAULT_PORT) as trial:
        return DEFAULT_PORT if trial.getsockname()[1] == DEFAULT_PORT else port or 0


def check_station_port(port: int) -> None:
    """Refuse a port that is taken before the run starts, since the run would go on without its station."""
    from fccu_opcua_server.sockets import bind_preferring

    bind_preferring("127.0.0.1", port, port).close()


@click.command()
@shared
@click.option(
    "--port", type=options.PORT, metavar="P", help="The server's port.  [default: 4840, or any free one]"
)
@options.free_run
@click.option(
    "--station", is_flag=True, help=f"Show the run in the web station, by default at speed {WATCHING_SPEED}."
)
@click.option(
    "--station-port",
    type=options.PORT,
    metavar="P",
    help="The port of the station's page. It implies --station.  [default: 8840, or any free one]",
)
def run(
    scenario: str,
    controller: str | None,
    plant: str | None,
    duration: float | None,
    trend_interval: float | None,
    speed: float,
    out: Path | None,
    overwrite: bool,
    port: int | None,
    free_run: bool,
    station: bool,
    station_port: int | None,
) -> None:
    """Run a scenario over OPC UA, and write a report.

    The plant's server and the controller run as separate processes. Ctrl-C stops both, and keeps the results so far.
    """
    from fccu.results.step_record import StepRecord
    from fccu.run.child_process import arguments
    from fccu.run.multi_process import run_processes

    scenario_run, port = prepare(scenario, controller, plant, duration), choose_port(port)
    options.check_trend_interval(trend_interval, scenario_run.simulation.step)
    if station_port is not None:
        check_station_port(station_port)
        station = True
    if station and click.get_current_context().get_parameter_source("speed") is ParameterSource.DEFAULT:
        speed = WATCHING_SPEED
    folder, stop = claim_folder(scenario_run, out, overwrite, speed), StopRequest()
    serve = arguments(
        scenario=scenario,
        plant=plant,
        duration=duration and f"{duration:f}",
        trend_interval=trend_interval and f"{trend_interval:f}",
        speed=speed,
        port=port,
        out=folder,
        free_run=free_run,
        wait_for_controller=scenario_run.loop is not None,
    )
    control = (
        None
        if scenario_run.loop is None
        else ["--", controller or scenario_run.description.scenario.controller]
    )
    pages = ([] if station_port is None else [f"--port={station_port}"]) if station else None
    run_outcome = run_processes(scenario_run.description.scenario, serve, control, stop, pages)
    steps = StepRecord.shared_in(folder, scenario_run.description.scenario)
    finish(scenario_run, folder, steps, run_outcome, stop)


@click.command()
@shared
def simulate(
    scenario: str,
    controller: str | None,
    plant: str | None,
    duration: float | None,
    trend_interval: float | None,
    speed: float,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Run a scenario in one process, with no network.

    It gives the same numbers as `fccu run`, and is faster.
    """
    from fccu.results.step_record import StepRecorder
    from fccu.run.in_process import run_in_process

    scenario_run = prepare(scenario, controller, plant, duration)
    options.check_trend_interval(trend_interval, scenario_run.simulation.step)
    folder, stop = claim_folder(scenario_run, out, overwrite, speed), StopRequest()
    steps = StepRecorder(scenario_run.simulation, folder)
    finish(
        scenario_run, folder, steps, run_in_process(scenario_run, folder, speed, stop, trend_interval), stop
    )


COMMANDS = (run, simulate)
