"""`fccu test`."""

import signal
import sys
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import click

from fccu.cli import options, security_options
from fccu.cli.modbus import modbus_option
from fccu.cli.run import prepare
from fccu.run.shutdown import StopRequest
from fccu_simulator.errors import FccuError
from fccu_simulator.protocol import MAX_SPEED
from fccu_simulator.tags.table import Role

if TYPE_CHECKING:
    from fccu.results.summary import RunDescription

FREE_RUN_SPEED = 100.0


def _describe_run(scenario: str, controller: str | None, plant: str | None) -> "RunDescription":
    from fccu.acceptance.runner import ExternalRunDescription

    if controller == "none":
        raise FccuError("a test needs a controller; leave out --controller to wait for an outside one")
    description = prepare(scenario, controller or "none", plant, None).description
    if description.scenario.duration is None:
        raise FccuError(f"{scenario}: it has no duration, so the test would never end")
    if not description.scenario.file.expect:
        raise FccuError(f"{scenario}: it has no [[expect]] table, so there is nothing to test")
    return description if controller else ExternalRunDescription(description.scenario, description.tags, None)


@click.command()
@click.argument("scenario")
@click.option(
    "--controller",
    metavar="C",
    help="Start this controller as a separate process.  [default: wait for an outside one]",
)
@click.option(
    "--junit",
    type=security_options.PATH,
    metavar="FILE",
    help="Also write the verdict to this file, as JUnit XML.",
)
@options.free_run
@click.option(
    "--speed",
    type=options.to_speed,
    metavar="N",
    help=f"Simulated seconds for each second of wall time, or max.  [default: max; {FREE_RUN_SPEED:g} with --free-run]",
)
@options.plant
@options.trend_interval
@options.wait("60 s", "the controller")
@options.out("Keep the trend, the events and a report in this folder.")
@security_options.endpoint_options
@modbus_option
def test(
    scenario: str,
    controller: str | None,
    junit: Path | None,
    free_run: bool,
    speed: float | None,
    plant: str | None,
    trend_interval: float | None,
    wait: float,
    out: Path | None,
    overwrite: bool,
    modbus: tuple[str, int] | None,
    **endpoint_options: Any,
) -> None:
    """Judge a controller by the expectations of SCENARIO.

    The exit status is 0 if the run reaches its end and meets them all, and 1 if not.

    With --controller or --modbus, the server takes any free port unless you give --port, so tests can run in parallel.
    """
    stop, began = StopRequest(), monotonic()
    import asyncio
    import contextlib

    from fccu.acceptance.expectations import CheckedSimulation
    from fccu.acceptance.report import all_findings, print_verdict, write_junit
    from fccu.acceptance.runner import AcceptanceOptions, AcceptanceRunner
    from fccu.gateway.modbus_process import with_gateway
    from fccu.results.folder import REPORT_FILE, prepare_folder, write_summary_and_report
    from fccu.results.trend import TrendWriter
    from fccu.run.outcome import RunOutcome

    if controller and endpoint_options["trust"]:
        raise FccuError(
            "--trust cannot go with --controller; leave that out, and start `fccu control` yourself"
        )
    if controller and modbus:
        raise FccuError("--modbus cannot go with --controller: a test judges one controller")
    if (controller or modbus) and not _was_given("port"):
        # Any free port will do, and tests can then run in parallel.
        endpoint_options["port"] = 0
    options.start_logging(quiet=True)
    description = _describe_run(scenario, controller, plant)
    simulation, name = CheckedSimulation(description.scenario), description.scenario.name
    options.check_trend_interval(trend_interval, simulation.step)
    speed = speed or (FREE_RUN_SPEED if free_run else MAX_SPEED)
    with (
        security_options.open_endpoint(**endpoint_options) as opened,
        with_gateway(
            opened, modbus, Role.CONTROLLER, endpoint_options["certificates"], lockstep_only=not free_run
        ) as endpoint,
    ):
        runner = AcceptanceRunner(
            simulation,
            endpoint,
            AcceptanceOptions(controller, endpoint_options["certificates"], speed, free_run, wait),
            stop,
        )
        out = out and prepare_folder(out, "", overwrite)
        # Write a failure first, so that a bad path shows now and a killed test leaves no old pass.
        if junit:
            unfinished = RunOutcome(
                "server lost", "the test gave no verdict: it is still running, or it died"
            )
            write_junit(junit, name, all_findings(simulation, unfinished), 0.0)
        with TrendWriter(simulation, out, trend_interval) if out else contextlib.nullcontext():
            run_outcome = asyncio.run(runner.run())
    # Docker Compose sends SIGTERM when the controller exits. It must not replace the verdict's exit status.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    findings = all_findings(simulation, run_outcome, runner.server.lockstep.late_answers)
    warnings = simulation.warnings()
    print_verdict(
        f"{name} with {description.controller if controller else 'an outside controller'}", findings, warnings
    )
    if junit:
        write_junit(junit, name, findings, monotonic() - began, warnings)
    if out:
        write_summary_and_report(out, description, simulation.steps, *run_outcome)
        print(f"Report: {out / REPORT_FILE}")
    sys.exit(0 if all(finding.passed for finding in findings) else 1)


def _was_given(option: str) -> bool:
    return click.get_current_context().get_parameter_source(option) is not click.core.ParameterSource.DEFAULT


COMMANDS = (test,)
