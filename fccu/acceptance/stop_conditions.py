"""When a test starts, and what ends it early."""

from time import monotonic

from fccu.run.outcome import RunOutcome
from fccu_opcua_server.runtime.lockstep import ControllerLease, ExchangeState
from fccu_opcua_server.server import PlantServer
from fccu_simulator.engine.controller_tuning import is_tuning_warning
from fccu_simulator.event_log import LogEntry

INTERNAL_WRITERS = ("scenario", "plant")


class StopConditions:
    """Holds the plant's clock until there is a controller, and again once the test has become invalid."""

    def __init__(self, server: PlantServer, free_run: bool) -> None:
        self._server, self._free_run = server, free_run
        simulation = server.simulation
        scripted = {name for event in simulation.scenario.file.event for name in event.set}
        self._scripted = {view for name in scripted for view in simulation.tag_values.names(name)}
        self._written_to = False
        self._outcome: RunOutcome | None = None
        self._unanswered: list[ControllerLease] | None = None
        simulation.listen(self._on_log_entry)

    @property
    def started(self) -> bool:
        return self._written_to or self._server.lockstep.ever_attached

    def holds(self) -> bool:
        return not self.started or self._outcome is not None

    def outcome(self) -> RunOutcome | None:
        """Return how the run ended, or None while it goes on."""
        server = self._server
        if self._outcome:
            return self._outcome
        if server.clock.failure:
            return RunOutcome("solver failed", str(server.clock.failure))
        if not server.simulation.finished:
            return None
        if waiting := server.simulation.waiting_retunings:
            return RunOutcome(
                "stopped", f"no controller took the scenario's retuning of {', '.join(waiting)}"
            )
        # A free run can end within the lease of a controller that hangs, so wait for the answers still due.
        if self._unanswered is None:
            self._unanswered = list(server.lockstep.leases.values())
        self._unanswered = [lease for lease in self._unanswered if lease.turn is not ExchangeState.IDLE]
        if any(monotonic() > lease.expires for lease in self._unanswered):
            return RunOutcome("controller lost", "the controller hung: its lease lapsed without an answer")
        return (
            None if set(self._unanswered) & set(server.lockstep.leases.values()) else RunOutcome("finished")
        )

    def _on_log_entry(self, event: LogEntry) -> None:
        if self._outcome or self._server.simulation.finished:
            return
        if violation := self._violation(event):
            self._outcome = RunOutcome("stopped", violation)
        elif event.kind == "control" and self.started and not self._server.lockstep.leases:
            if event.details.attached is False:
                self._outcome = RunOutcome("controller lost", f"the controller {event.who!r} {event.message}")
        elif (
            event.kind == "write"
            and event.who not in INTERNAL_WRITERS
            and self._free_run
            and not self.started
        ):
            self._written_to = True
            self._server.clock.halt()  # the clock's pacing starts again from this moment

    def _violation(self, event: LogEntry) -> str | None:
        """Return why this event makes the run differ from the scenario as written, or None if it does not."""
        if event.who in INTERNAL_WRITERS:
            refused = event.kind == "refused" and event.who == "scenario"
            return f"an event of the scenario was refused: {event.message}" if refused else None
        if event.kind == "write" and (
            event.source in self._scripted or not event.source.startswith("Inputs.")
        ):
            return f"{event.who} wrote {event.source}, which in this test only the scenario may set"
        if is_tuning_warning(event):
            return (
                event.message
            )  # only the scenario may retune, so the controller has undone one of its events
        if event.kind == "call" and not event.source.startswith("Control."):
            return f"{event.who} called {event.source}, which a test does not allow"
        return None
