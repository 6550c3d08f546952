"""The server process, from its start to its stop."""

import asyncio
import contextlib
import logging

from fccu.results.step_record import StepRecorder
from fccu.results.summary import Outcome
from fccu.results.trend import TrendWriter
from fccu.run.child_process import tell_parent
from fccu.run.progress import position
from fccu.run.shutdown import StopRequest
from fccu_opcua_server.server import PlantServer
from fccu_simulator.event_log import LogEntry
from fccu_simulator.text import printable

REPORT_PERIOD = 0.1  # s
SHUTDOWN_NOTICE_TIME = 1.0  # s for controllers to learn that the run is over

log = logging.getLogger(__name__)


def log_event(event: LogEntry) -> None:
    level = logging.WARNING if event.kind in ("warning", "refused") else logging.INFO
    # The event may quote a client's text, so line breaks and terminal control codes must not get through.
    text = printable(f"{event.source}, by {event.who}: {event.message}")
    log.log(level, "at %.10g s: %s %s", event.time, event.kind, text)


async def serve(
    server: PlantServer,
    writer: TrendWriter | None,
    steps: StepRecorder | None,
    stop: StopRequest,
    supervised: bool,
    stay: bool,
) -> None:
    """Serve until stopped. A supervised server reports to its parent, and stops with the run unless `stay` is set."""
    simulation = server.simulation
    with writer or contextlib.nullcontext():
        if not supervised:
            simulation.listen(log_event)
        async with server:
            if supervised:
                tell_parent(url=server.url)
            else:
                log.info("serving %s at %s", simulation.scenario.plant.name, server.url)
            outcome: Outcome | None = None
            while outcome is None:
                await asyncio.sleep(REPORT_PERIOD)
                if writer:
                    writer.flush()
                if steps is not None:
                    steps.flush()
                if supervised and not stay:
                    tell_parent(**position(simulation), paused=server.clock.paused)
                if stop.requested:
                    outcome = "stopped"
                elif supervised and not stay:
                    outcome = _outcome(server)
            if supervised:
                tell_parent(
                    outcome=outcome, cause=str(server.clock.failure or server.lockstep.last_detach_reason)
                )
                await disconnect_controllers(server)
        if steps is not None:
            steps.flush()


def _outcome(server: PlantServer) -> Outcome | None:
    if server.simulation.finished:
        return "finished"
    if server.clock.failure:
        return "solver failed"
    return "controller lost" if server.lockstep.ever_attached and not server.lockstep.leases else None


async def disconnect_controllers(server: PlantServer) -> None:
    """Stop the plant, and answer its controllers with BadShutdown."""
    server.clock.held = lambda: True
    server.lockstep.end()
    for _ in range(int(SHUTDOWN_NOTICE_TIME / 0.01)):
        if server.lockstep.leases:
            await asyncio.sleep(0.01)
