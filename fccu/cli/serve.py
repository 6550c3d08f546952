"""`fccu serve`."""

from pathlib import Path
from typing import Any, Literal

import click

from fccu.cli import options, security_options
from fccu.cli.modbus import modbus_option
from fccu.run.shutdown import StopRequest
from fccu_simulator.errors import FccuError
from fccu_simulator.tags.table import Role


@click.command()
@options.plant
@click.option("--start", metavar="NAME", help="One of the plant's starting conditions, such as hot-standby.")
@click.option("--scenario", metavar="S", help="A scenario of events to play.  [default: none]")
@options.duration
@options.trend_interval
@options.speed("1")
@click.option("--paused", is_flag=True, help="Start with the clock stopped.")
@click.option("--wait-for-controller", is_flag=True, help="Stay at time zero until a controller attaches.")
@options.free_run
@click.option(
    "--timestamps",
    type=click.Choice(["wall", "simulated"]),
    default="wall",
    show_default=True,
    help="The clock that source timestamps follow.",
)
@click.option(
    "--state",
    type=security_options.PATH,
    metavar="DIR",
    help="Keep a checkpoint and the history in this folder, and resume from them.",
)
@click.option(
    "--or-start-afresh",
    is_flag=True,
    help="If the checkpoint of --state cannot be resumed, set it aside and start at time zero.",
)
@click.option(
    "--history-size",
    type=click.IntRange(1, 10**6),
    metavar="MB",
    help="Drop the oldest history beyond this size.  [default: 200]",
)
@options.out("Record the trend and the events in this folder.")
@security_options.endpoint_options
@modbus_option
@click.option(
    "--verbose", is_flag=True, help="Also log the controllers' call of Control.Exchange at every sample."
)
@options.supervised
# With --stay, a supervised server keeps serving after the run.
@click.option("--stay", is_flag=True, hidden=True)
def serve(
    plant: str | None,
    start: str | None,
    scenario: str | None,
    duration: float | None,
    trend_interval: float | None,
    speed: float,
    paused: bool,
    wait_for_controller: bool,
    free_run: bool,
    timestamps: str,
    state: Path | None,
    or_start_afresh: bool,
    history_size: int | None,
    out: Path | None,
    overwrite: bool,
    modbus: tuple[str, int] | None,
    verbose: bool,
    supervised: bool,
    stay: bool,
    **endpoint_options: Any,
) -> None:
    """Run a plant, and serve it over OPC UA until you stop it."""
    stop = StopRequest(supervised)
    import asyncio
    import contextlib
    import logging

    from fccu.gateway.modbus_process import with_gateway
    from fccu.results.folder import prepare_folder, write_summary_and_report
    from fccu.results.step_record import StepRecorder
    from fccu.results.summary import RunDescription
    from fccu.results.trend import TrendWriter
    from fccu.run import server_process
    from fccu.run.state_folder import set_aside_unless_resumable
    from fccu_opcua_server.runtime.checkpoints import StateFolder
    from fccu_opcua_server.server import Options, PlantServer
    from fccu_simulator.config.scenario import load_scenario
    from fccu_simulator.engine.simulation import Simulation

    if or_start_afresh and not state:
        raise FccuError("--or-start-afresh needs --state")
    options.start_logging(supervised, verbose)
    simulation = Simulation(load_scenario(scenario, plant, duration, start))
    options.check_trend_interval(trend_interval, simulation.step)
    with (
        security_options.open_endpoint(**endpoint_options) as opened,
        # Only this role can both operate and attach. The gateway passes on no more than an operator's tags.
        with_gateway(opened, modbus, Role.INSTRUCTOR, endpoint_options["certificates"]) as endpoint,
        StateFolder(state) if state else contextlib.nullcontext() as folder,
    ):
        if folder and or_start_afresh:
            set_aside_unless_resumable(folder, simulation.scenario)
        settings = Options(
            speed=speed,
            paused=paused,
            free_run=free_run,
            simulated_stamps=timestamps == "simulated",
            needs_controller=_needs_controller(wait_for_controller, supervised and not stay),
            state=folder,
            is_training_seat=stay,
            history_size=history_size or Options.history_size,
        )
        server = PlantServer(simulation, endpoint, settings)
        if wait_for_controller and not server.lockstep.ever_attached:
            logging.getLogger(__name__).info(
                "the plant stands still until a controller attaches, because of --wait-for-controller"
            )
        out = out and prepare_folder(out, "", overwrite)
        writer = TrendWriter(simulation, out, trend_interval) if out else None
        # A supervised server that ends with its run leaves the record for its parent, which writes the report.
        steps = (
            StepRecorder(simulation, out, shared=supervised) if out and not (supervised and stay) else None
        )
        asyncio.run(server_process.serve(server, writer, steps, stop, supervised, stay))
    if out and steps is not None and not supervised:
        outcome: Any = "finished" if simulation.finished else "stopped"
        write_summary_and_report(
            out, RunDescription(simulation.scenario, simulation.tags, None), steps, outcome
        )


def _needs_controller(
    wait_for_controller: bool, ends_with_run: bool
) -> Literal["never", "always", "to start"]:
    if not wait_for_controller:
        return "never"
    return "always" if ends_with_run else "to start"


COMMANDS = (serve,)
