"""Lockstep with attached controllers: the plant sends each one a sample, and waits for its moves.

A controller holds its inputs on a lease, and loses them if it does not answer in time.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from time import monotonic

from fccu_opcua_server.security.authentication import Caller
from fccu_simulator.engine.event_scheduler import NEVER
from fccu_simulator.engine.input_ownership import Attachment
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.forecast import Forecast
from fccu_simulator.protocol import MAX_CONTROLLER_STATE, MAX_LEASE, MIN_LEASE, ControllerSample
from fccu_simulator.tags.table import EVERYONE
from fccu_simulator.tags.tuning import SETTINGS

LONGEST_WAIT = 0.5  # s; a call that blocks for longer trips some clients' watchdogs
MAX_NOTE = 500


class ExchangeState(Enum):
    """Where a controller is in the exchange of a sample and its moves."""

    IDLE = auto()
    OFFERED = auto()  # A sample is due, and the controller has not fetched it yet.
    DELIVERED = auto()  # The controller has the sample, and has not sent its moves yet.
    STALE = auto()  # The controller's sample is from before a jump in time, so its moves are ignored.


@dataclass(eq=False)
class ControllerLease:
    attachment: Attachment
    lease: float
    expires: float
    turn: ExchangeState = ExchangeState.IDLE
    offered: int = -1
    """The step of the latest sample that fell due."""
    wake_up: asyncio.Event = field(default_factory=asyncio.Event)
    forecast: Forecast | None = None


class Lockstep:
    def __init__(self, simulation: Simulation, free_run: bool) -> None:
        self._simulation, self._free_run = simulation, free_run
        self.leases: dict[Caller, ControllerLease] = {}
        self.late_answers = 0
        self.ever_attached = False
        self.last_detach_reason = ""
        self.on_change: Callable[[], None] = lambda: None
        self._ended = False
        # Every role may read the forecasts, so they hold only what every role may read.
        self._measurements = [
            tag.name for tag in simulation.tags.group("Measurements").values() if tag.readers == EVERYONE
        ]

    def attach(
        self,
        caller: Caller,
        name: str,
        period: float,
        inputs: Sequence[str],
        reads: Sequence[str],
        lease: float,
    ) -> None:
        self._refuse_if_ended()
        if caller in self.leases:
            raise Refusal(Reason.INVALID_STATE, "this session is already attached")
        if not MIN_LEASE <= lease <= MAX_LEASE:
            raise Refusal(Reason.OUT_OF_RANGE, f"a lease is {MIN_LEASE:g} to {MAX_LEASE:g} s")
        if not 0 < len(reads) <= len(self._simulation.tags):
            raise Refusal(
                Reason.INVALID_ARGUMENT, "a controller reads at least one tag, and no more than there are"
            )
        for tag_name in reads:
            caller.require(self._simulation.tags.find(tag_name).readers, f"read {tag_name}")
        self.leases[caller] = ControllerLease(
            self._simulation.attach(name, period, inputs, reads), lease, monotonic() + lease
        )
        self.ever_attached = True
        self.on_change()

    def offer_tuning(self, caller: Caller, input_tag: str, output_tag: str, *values: float) -> None:
        """`values` are in the order of `SETTINGS`, with NaN for a setting that the loop does not have."""
        settings = {key: value for key, value in zip(SETTINGS, values, strict=True) if not math.isnan(value)}
        self._simulation.offer_tuning(self._lease_of(caller).attachment, input_tag, output_tag, settings)

    def publish_forecast(self, caller: Caller, text: str) -> None:
        """Replace a controller's forecast. One that was made before a jump in time is accepted and dropped."""
        controller = self._lease_of(caller)
        attachment = controller.attachment
        forecast = Forecast.from_json(text, [*self._measurements, *attachment.inputs]) if text else None
        # In any other case, a sound forecast may have been overtaken on its way here.
        if forecast and controller.turn is ExchangeState.DELIVERED and not self._free_run:
            forecast.check_ahead_of(self._simulation.time)
        for name in attachment.inputs:
            if forecast and name in forecast.values and (linked := self._simulation.tag_values.linked(name)):
                forecast = forecast.with_scaled(name, *linked)
        if controller.turn is ExchangeState.DELIVERED or not attachment.restart:
            controller.forecast = forecast

    def detach(self, caller: Caller) -> None:
        self._lease_of(caller)
        self.drop(caller, "it asked to")

    def drop(self, caller: Caller, why: str) -> None:
        if controller := self.leases.pop(caller, None):
            self._simulation.detach(controller.attachment, "the run ended" if self._ended else why)
            self.last_detach_reason = why
            controller.wake_up.set()
            self.on_change()

    def exchange(
        self, caller: Caller, moves: Sequence[float], memory: str, note: str
    ) -> ControllerSample | Awaitable[ControllerSample]:
        """Apply the moves that answer the last sample, then wait a short time for the next sample."""
        controller, simulation = self._lease_of(caller), self._simulation
        attachment = controller.attachment
        if len(memory) > MAX_CONTROLLER_STATE:
            raise Refusal(
                Reason.OUT_OF_RANGE, f"a controller's memory is at most {MAX_CONTROLLER_STATE} characters"
            )
        if controller.turn is ExchangeState.DELIVERED and (moves or not attachment.inputs):
            simulation.answer(attachment, moves, memory, note[:MAX_NOTE])
            controller.turn = ExchangeState.IDLE
        elif controller.turn is ExchangeState.STALE:
            controller.turn = ExchangeState.IDLE
        elif moves:
            raise Refusal(
                Reason.INVALID_STATE, "there is no sample to answer; call with no moves to fetch one"
            )
        if (
            controller.turn is ExchangeState.IDLE
        ):  # A call that leaves a sample unanswered does not renew the lease.
            controller.expires = monotonic() + controller.lease
            self.on_change()
        return (
            self._await_sample(caller, controller)
            if controller.turn is ExchangeState.IDLE
            else self._deliver_sample(controller)
        )

    async def _await_sample(self, caller: Caller, controller: ControllerLease) -> ControllerSample:
        if controller.turn is ExchangeState.IDLE and self._lease_of(caller) is controller:
            controller.wake_up.clear()
            timer = asyncio.get_running_loop().call_later(LONGEST_WAIT, controller.wake_up.set)
            await controller.wake_up.wait()
            timer.cancel()
        # It was detached. Its next call is refused with the reason.
        if controller not in self.leases.values():
            return ControllerSample(self._simulation.time, [], False, "")
        return self._deliver_sample(controller)

    def _deliver_sample(self, controller: ControllerLease) -> ControllerSample:
        simulation, attachment = self._simulation, controller.attachment
        if controller.turn is ExchangeState.IDLE:
            return ControllerSample(simulation.time, [], False, "")
        controller.turn = ExchangeState.DELIVERED
        values = simulation.sample(attachment).tolist()
        return ControllerSample(
            simulation.time, values, attachment.restart, attachment.memory if attachment.restart else ""
        )

    def offer(self) -> int:
        """Offer samples to the controllers that are due. Returns the step up to which the plant may go."""
        tick, limit = self._simulation.tick, NEVER
        for controller in self.leases.values():
            due, period = controller.attachment.due, controller.attachment.period
            if due <= tick and controller.turn is ExchangeState.IDLE:
                controller.turn, controller.offered, controller.expires = (
                    ExchangeState.OFFERED,
                    tick,
                    monotonic() + controller.lease,
                )
                controller.wake_up.set()
            if due <= tick and self._free_run:
                if controller.turn is not ExchangeState.STALE and tick >= controller.offered + period:
                    self.late_answers += 1
                    controller.offered = tick
                due = tick + period - tick % period
            limit = min(limit, due)
        return limit

    def expire(self) -> None:
        """Detach every controller whose lease has expired."""
        for caller, controller in list(self.leases.items()):
            if monotonic() > controller.expires:
                self.drop(caller, f"its lease lapsed after {controller.lease:g} s without an answer")

    def extend_leases(self, seconds: float) -> None:
        """Extend every lease, because the server itself was stalled for that long."""
        for controller in self.leases.values():
            controller.expires += seconds

    def discard_samples(self) -> None:
        """Discard the unanswered samples and the forecasts, because the plant's time has jumped."""
        for controller in self.leases.values():
            controller.forecast = None
            controller.turn = (
                ExchangeState.STALE
                if controller.turn in (ExchangeState.DELIVERED, ExchangeState.STALE)
                else ExchangeState.IDLE
            )

    def end(self) -> None:
        """Tell the controllers that the run has ended, so that they detach and do not attach again."""
        self._ended = True
        for controller in self.leases.values():
            controller.wake_up.set()

    def _refuse_if_ended(self) -> None:
        if self._ended:
            raise Refusal(Reason.ENDED, "the run has ended")

    def _lease_of(self, caller: Caller) -> ControllerLease:
        self._refuse_if_ended()
        if caller not in self.leases:
            raise Refusal(Reason.INVALID_STATE, "this session is not attached, or its lease has lapsed")
        return self.leases[caller]
