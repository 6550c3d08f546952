"""When a test starts, and what ends it early."""

from time import monotonic

from fccu.run.outcome import RunOutcome
from fccu_opcua_server.runtime.lockstep import ControllerLease, Turn
from fccu_opcua_server.server import PlantServer
from fccu_simulator.event_log import LogEntry

OURSELVES = ("scenario", "plant")


class StopConditions:
    """Holds the plant until there is a controller, and from the moment that the run no longer counts."""

    def __init__(self, server: PlantServer, free_run: bool) -> None:
        self._server, self._free_run = server, free_run
        simulation = server.simulation
        scripted = {name for change in simulation.scenario.file.event for name in change.set}
        self._scripted = {view for name in scripted for view in simulation.tag_values.names(name)}
        self._written_to = False
        self._ending: RunOutcome | None = None
        self._owing: list[ControllerLease] | None = None
        simulation.listen(self._hear)

    @property
    def started(self) -> bool:
        return self._written_to or self._server.lockstep.ever_attached

    def holds(self) -> bool:
        return not self.started or self._ending is not None

    def ending(self) -> RunOutcome | None:
        """How the run ended, once it has."""
        server = self._server
        if self._ending:
            return self._ending
        if server.clock.failure:
            return RunOutcome("solver failed", str(server.clock.failure))
        if not server.simulation.finished:
            return None
        # A free run can end within the lease of a controller that hangs, so wait for the answers still owed.
        if self._owing is None:
            self._owing = list(server.lockstep.links.values())
        self._owing = [link for link in self._owing if link.turn is not Turn.IDLE]
        if any(monotonic() > link.expires for link in self._owing):
            return RunOutcome("controller lost", "the controller hung: its lease lapsed without an answer")
        return None if set(self._owing) & set(server.lockstep.links.values()) else RunOutcome("finished")

    def _hear(self, event: LogEntry) -> None:
        if self._ending or self._server.simulation.finished:
            return
        if foul := self._foul(event):
            self._ending = RunOutcome("stopped", foul)
        elif event.kind == "control" and self.started and not self._server.lockstep.links:
            if event.details.attached is False:
                self._ending = RunOutcome("controller lost", f"the controller {event.who!r} {event.message}")
        elif event.kind == "write" and event.who not in OURSELVES and self._free_run and not self.started:
            self._written_to = True
            self._server.clock.halt()  # pace from now

    def _foul(self, event: LogEntry) -> str | None:
        """Why the run is no longer the scenario as written, if this event makes it so."""
        if event.who in OURSELVES:
            refused = event.kind == "refused" and event.who == "scenario"
            return f"an event of the scenario was refused: {event.message}" if refused else None
        if event.kind == "write" and (
            event.source in self._scripted or not event.source.startswith("Inputs.")
        ):
            return f"{event.who} wrote {event.source}, which in this test only the scenario may set"
        if event.kind == "call" and not event.source.startswith("Control."):
            return f"{event.who} called {event.source}, which a test does not allow"
        return None
