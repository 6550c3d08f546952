"""Runs a scenario over OPC UA, with the server and the controller in separate processes."""

import gc
import importlib
import sys
from collections.abc import Sequence
from contextlib import ExitStack

from fccu.run.child_process import ChildProcess
from fccu.run.outcome import RunOutcome
from fccu.run.progress import Progress
from fccu.run.shutdown import StopRequest
from fccu_simulator.config.scenario import Scenario


def run_processes(
    scenario: Scenario,
    serve: Sequence[str],
    control: Sequence[str] | None,
    stop: StopRequest,
    station: Sequence[str] | None = None,
) -> RunOutcome:
    """Start the server, the station and the controller, with these arguments, and watch them."""
    with ChildProcess("serve", *serve) as server, ExitStack() as others:
        # This process has nothing to do while the server starts, and the report's libraries load slowly.
        for module in ("fccu.results.plots", "fccu.results.html_page"):
            importlib.import_module(module)
        gc.freeze()  # Otherwise the collector scans those libraries again while plotting, and at exit.
        while not (url := server.report().get("url")):
            if server.gone or stop.requested:
                return _server_outcome(server, stop)
        print(f"The plant is at {url}; any OPC UA client can watch and write.", file=sys.stderr, flush=True)
        if station is not None:
            others.enter_context(ChildProcess("station", f"--url={url}", *station))
        controller = None
        if control is not None:
            controller = others.enter_context(ChildProcess("control", f"--url={url}", *control))
        with Progress(scenario) as progress:
            run_outcome = _watch(server, controller, progress, stop)
        server.stop()
        if controller:
            controller.stop(grace=1.0)
            if run_outcome.outcome == "controller lost" and (cause := controller.report().get("cause")):
                return RunOutcome("controller failed", cause)
        return run_outcome


def _watch(
    server: ChildProcess, controller: ChildProcess | None, progress: Progress, stop: StopRequest
) -> RunOutcome:
    while not (server.gone or stop.requested):
        report = server.report()
        if "time" in report:
            progress.show(report)
        if report.get("outcome") == "solver failed":
            return RunOutcome("solver failed", report["cause"])
        if report.get("outcome") == "controller lost":
            return RunOutcome("controller lost", f"the controller process died or hung: {report['cause']}")
        if "outcome" in report:
            return RunOutcome(report["outcome"])
        if controller and (status := controller.process.poll()):
            return RunOutcome("controller lost", f"the controller process died, with exit status {status}")
    return _server_outcome(server, stop)


def _server_outcome(server: ChildProcess, stop: StopRequest) -> RunOutcome:
    if stop.requested:
        return RunOutcome("stopped")
    return RunOutcome("server lost", f"the server process died, with exit status {server.process.wait()}")
