"""Attached controllers: handing out samples, taking answers, and leases."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from time import monotonic
from typing import NamedTuple

from fccu_opcua_server.security.authentication import Caller
from fccu_simulator.engine.event_scheduler import NEVER
from fccu_simulator.engine.input_ownership import Attachment
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Reason, Refusal
from fccu_simulator.protocol import MAX_LEASE, MAX_MEMORY, MIN_LEASE

LONGEST_WAIT = 0.5  # s; a call that blocks for longer trips some clients' watchdogs
MAX_NOTE = 500


class Turn(Enum):
    IDLE = auto()
    OFFERED = auto()  # a sample is due, and the controller has yet to fetch it
    HANDED = auto()  # it has the sample, and owes the moves
    VOID = auto()  # it has a sample from before a reset, so its moves will be dropped


class Handout(NamedTuple):
    time: float
    values: list[float]
    restart: bool
    memory: str


@dataclass(eq=False)
class ControllerLease:
    attachment: Attachment
    lease: float
    expires: float
    turn: Turn = Turn.IDLE
    offered: int = -1
    """The step of the latest sample that fell due."""
    news: asyncio.Event = field(default_factory=asyncio.Event)


class Lockstep:
    def __init__(self, simulation: Simulation, free_run: bool) -> None:
        self._simulation, self._free_run = simulation, free_run
        self.links: dict[Caller, ControllerLease] = {}
        self.late_answers = 0
        self.ever_attached = False
        self.last_departure = ""
        self.on_change: Callable[[], None] = lambda: None
        self._over = False

    def attach(
        self,
        caller: Caller,
        name: str,
        period: float,
        inputs: Sequence[str],
        reads: Sequence[str],
        lease: float,
    ) -> None:
        self._refuse_if_over()
        if caller in self.links:
            raise Refusal(Reason.INVALID_STATE, "this session is already attached")
        if not MIN_LEASE <= lease <= MAX_LEASE:
            raise Refusal(Reason.OUT_OF_RANGE, f"a lease is {MIN_LEASE:g} to {MAX_LEASE:g} s")
        if not 0 < len(reads) <= len(self._simulation.tags):
            raise Refusal(
                Reason.INVALID_ARGUMENT, "a controller reads at least one tag, and no more than there are"
            )
        for name_read in reads:
            caller.require(self._simulation.tags.find(name_read).readers, f"read {name_read}")
        self.links[caller] = ControllerLease(
            self._simulation.attach(name, period, inputs, reads), lease, monotonic() + lease
        )
        self.ever_attached = True
        self.on_change()

    def detach(self, caller: Caller) -> None:
        self._link(caller)
        self.drop(caller, "it asked to")

    def drop(self, caller: Caller, why: str) -> None:
        if link := self.links.pop(caller, None):
            self._simulation.detach(link.attachment, "the run ended" if self._over else why)
            self.last_departure = why
            link.news.set()
            self.on_change()

    def exchange(
        self, caller: Caller, moves: Sequence[float], memory: str, note: str
    ) -> Handout | Awaitable[Handout]:
        """Take the moves for the sample that is out, then wait a short while for the next one."""
        link, simulation = self._link(caller), self._simulation
        attachment = link.attachment
        if len(memory) > MAX_MEMORY:
            raise Refusal(Reason.OUT_OF_RANGE, f"a controller's memory is at most {MAX_MEMORY} characters")
        if link.turn is Turn.HANDED and (moves or not attachment.inputs):
            simulation.answer(attachment, moves, memory, note[:MAX_NOTE])
            link.turn = Turn.IDLE
        elif link.turn is Turn.VOID:
            link.turn = Turn.IDLE
        elif moves:
            raise Refusal(
                Reason.INVALID_STATE, "there is no sample to answer; call with no moves to fetch one"
            )
        if link.turn is Turn.IDLE:  # fetching alone does not renew a lease while an answer is owed
            link.expires = monotonic() + link.lease
            self.on_change()
        return self._await_sample(caller, link) if link.turn is Turn.IDLE else self._hand_out(link)

    async def _await_sample(self, caller: Caller, link: ControllerLease) -> Handout:
        if link.turn is Turn.IDLE and self._link(caller) is link:
            link.news.clear()
            timer = asyncio.get_running_loop().call_later(LONGEST_WAIT, link.news.set)
            await link.news.wait()
            timer.cancel()
        if link not in self.links.values():  # it left meanwhile; a further call is refused, with the reason
            return Handout(self._simulation.time, [], False, "")
        return self._hand_out(link)

    def _hand_out(self, link: ControllerLease) -> Handout:
        simulation, attachment = self._simulation, link.attachment
        if link.turn is Turn.IDLE:
            return Handout(simulation.time, [], False, "")
        link.turn = Turn.HANDED
        values = simulation.sample(attachment).tolist()
        return Handout(
            simulation.time, values, attachment.restart, attachment.memory if attachment.restart else ""
        )

    def offer(self) -> int:
        """Offer samples to the controllers that are due. Returns the step up to which the plant may go."""
        tick, limit = self._simulation.tick, NEVER
        for link in self.links.values():
            due, period = link.attachment.due, link.attachment.period
            if due <= tick and link.turn is Turn.IDLE:
                link.turn, link.offered, link.expires = Turn.OFFERED, tick, monotonic() + link.lease
                link.news.set()
            if due <= tick and self._free_run:
                if link.turn is not Turn.VOID and tick >= link.offered + period:
                    self.late_answers += 1
                    link.offered = tick
                due = tick + period - tick % period
            limit = min(limit, due)
        return limit

    def expire(self) -> None:
        """Take the inputs from every controller whose lease has lapsed."""
        for caller, link in list(self.links.items()):
            if monotonic() > link.expires:
                self.drop(caller, f"its lease lapsed after {link.lease:g} s without an answer")

    def excuse(self, seconds: float) -> None:
        """The server itself stood still for that long, which is no fault of the controllers."""
        for link in self.links.values():
            link.expires += seconds

    def rewound(self) -> None:
        """The plant has jumped in time, so the samples that are out no longer count."""
        for link in self.links.values():
            link.turn = Turn.VOID if link.turn in (Turn.HANDED, Turn.VOID) else Turn.IDLE

    def end(self) -> None:
        """Tell the controllers that the run is over, so that they leave and do not try to rejoin."""
        self._over = True
        for link in self.links.values():
            link.news.set()

    def _refuse_if_over(self) -> None:
        if self._over:
            raise Refusal(Reason.ENDED, "the run has ended")

    def _link(self, caller: Caller) -> ControllerLease:
        self._refuse_if_over()
        if caller not in self.links:
            raise Refusal(Reason.INVALID_STATE, "this session is not attached, or its lease has lapsed")
        return self.links[caller]
