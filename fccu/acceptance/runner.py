"""Serving the plant to the controller under test, until the run ends."""

import asyncio
import secrets
import sys
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic

from fccu.acceptance.stop_conditions import StopConditions
from fccu.results.summary import RunDescription
from fccu.run.child_process import ChildProcess, arguments
from fccu.run.outcome import RunOutcome
from fccu.run.progress import Progress, position
from fccu.run.server_process import disconnect_controllers
from fccu.run.shutdown import StopRequest
from fccu_opcua_server.security.accounts import make_account
from fccu_opcua_server.server import Endpoint, Options, PlantServer
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.event_log import LogEntry
from fccu_simulator.tags.table import Role
from fccu_simulator.text import printable

WATCH_PERIOD = 0.05  # s
MOST_REFUSALS_SHOWN = 10


class ExternalRunDescription(RunDescription):
    """Describes a run with an outside controller, for which there is no controller file."""

    @property
    def controller(self) -> str:
        return "outside"


@dataclass(frozen=True)
class AcceptanceOptions:
    controller: str | None
    """The controller to start, or None to wait for an outside one."""
    certificates: Path | None
    speed: float
    free_run: bool
    wait: float  # wall s


class AcceptanceRunner:
    """Runs one acceptance test. The server runs in this process, so that every step can be checked."""

    def __init__(
        self, simulation: Simulation, endpoint: Endpoint, options: AcceptanceOptions, stop: StopRequest
    ) -> None:
        self._options, self._stop, access_policy = options, stop, endpoint.access_policy
        self._login = {"FCCU_USER": ""}
        if access_policy.anonymous is Role.INSTRUCTOR:
            access_policy = replace(access_policy, anonymous=Role.CONTROLLER)
        elif options.controller:  # it gets a login that lasts for this run
            user, password = f"test-{secrets.token_hex(4)}", secrets.token_urlsafe()
            access_policy = replace(
                access_policy,
                accounts={**access_policy.accounts, user: make_account(Role.CONTROLLER, password)},
            )
            self._login = {"FCCU_USER": user, "FCCU_PASSWORD": password}
        self._encrypt = access_policy.encrypted_only
        server_options = Options(speed=options.speed, free_run=options.free_run, needs_controller="to start")
        self.server = PlantServer(simulation, replace(endpoint, access_policy=access_policy), server_options)
        self._stop_conditions = StopConditions(self.server, options.free_run)
        self._refusals = 0
        simulation.listen(self._show_refusal)

    async def run(self) -> RunOutcome:
        server, child = self.server, None
        with ExitStack() as children:
            if self._options.controller:  # the port already listens, so both can start at the same time
                child = self._start(self._options.controller)
                children.callback(child.stop, grace=1.0)
            async with server:
                server.clock.held = self._stop_conditions.holds
                waiting = "" if child else "; waiting for a controller"
                print(f"The plant is at {server.url}{waiting}.", file=sys.stderr, flush=True)
                outcome = await self._wait_for_end(child)
                await disconnect_controllers(server)
        if child and outcome.outcome == "controller lost" and (cause := child.report().get("cause")):
            return RunOutcome("controller failed", cause)
        return outcome

    def _start(self, controller: str) -> ChildProcess:
        remote = arguments(
            url=self.server.url,
            wait="forever",
            encrypt=self._encrypt,
            certificates=self._options.certificates,
        )
        return ChildProcess("control", *remote, "--", controller, env=self._login)

    async def _wait_for_end(self, child: ChildProcess | None) -> RunOutcome:
        simulation, options = self.server.simulation, self._options
        deadline = monotonic() + options.wait
        with Progress(simulation.scenario) as progress:
            while not (outcome := self._stop_conditions.outcome()):
                if self._stop.requested:
                    return RunOutcome("stopped", "the test was interrupted")
                if child and (status := child.process.poll()) is not None:
                    return RunOutcome(
                        "controller lost", f"the controller process died, with exit status {status}"
                    )
                if self._stop_conditions.started:
                    progress.show(position(simulation))
                elif monotonic() > deadline:
                    return RunOutcome("controller lost", self._no_controller_message())
                await asyncio.sleep(WATCH_PERIOD)
        return outcome

    def _no_controller_message(self) -> str:
        if self._options.free_run:
            return f"no controller attached or wrote an input within {self._options.wait:g} s"
        hint = "" if self._options.controller else "; one that calls no methods needs --free-run"
        return f"no controller attached within {self._options.wait:g} s{hint}"

    def _show_refusal(self, event: LogEntry) -> None:
        """Print a refused request, since that is the most likely reason why a controller does not work."""
        if event.kind == "refused" and self._refusals < MOST_REFUSALS_SHOWN:
            self._refusals += 1
            print(printable(f"Refused {event.source}, by {event.who}: {event.message}"), file=sys.stderr)
