"""The enable, the watchdog and lockstep, which are the same for every gateway."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from enum import IntEnum
from time import monotonic
from typing import NoReturn

from asyncua import ua

from fccu.gateway.plant_link import PlantLink, PlantUnreachable
from fccu.gateway.takeover import LONG_WAIT, Demand, Takeover
from fccu_controllers.runtime.opcua_connection import reason
from fccu_simulator.protocol import DEFAULT_LEASE

LAST_SAMPLE = 32767
"""The sample counter goes back to 1 after this, so that it fits a PLC's signed integer."""
FREE_RUN_PERIOD = 86400.0
"""A PLC that runs free attaches with the longest period. The plant then knows of it, but does not wait for it."""
WATCHDOG_CHECKS = 10  # in each watchdog time

log = logging.getLogger(__name__)


class State(IntEnum):
    DISABLED = 0
    ENABLED = 1
    DROPPED = 2
    """The gateway took the enable away. The PLC must clear its enable before it can set it again."""
    NO_PLANT = 3


def _reason(error: ua.UaStatusCodeError) -> str:
    """The plant gives its reason once for each argument of a call."""
    return "; ".join(dict.fromkeys(reason(error).split("; ")))


class Handshake:
    """While the PLC is enabled, the gateway is attached to the plant as a controller that owns no input."""

    def __init__(self, link: PlantLink, watchdog: float, lockstep_only: bool = False) -> None:
        self._link, self._watchdog, self._lockstep_only = link, watchdog, lockstep_only
        self.state = State.DISABLED
        self.takeover = Takeover()
        self.period = 0.0
        """The sample period that the next enable asks for, in simulated seconds. With 0 the PLC runs free."""
        self.sample = self.answer = 0
        self._heard = self._sampled = monotonic()
        self._unanswered = False
        self._may_go_on = asyncio.Event()
        self._exchange: asyncio.Task[None] | None = None
        self._lock = asyncio.Lock()
        self._refused: dict[str, str] = {}
        self._drop_cause = ""
        link.on_loss = lambda: self.drop("the connection to the plant was lost")

    async def run(self) -> NoReturn:
        """Run the watchdog."""
        while True:
            await asyncio.sleep(min(self._watchdog / WATCHDOG_CHECKS, LONG_WAIT))
            async with self._lock:
                if monotonic() - self._heard > self._watchdog:
                    self.drop(f"the PLC was quiet for {self._watchdog:g} s")
                elif self._unanswered and monotonic() - self._sampled > self._watchdog:
                    self.drop(f"the PLC did not answer sample {self.sample} within {self._watchdog:g} s")
                if self.state is not State.ENABLED:
                    await self._detach()
                self.takeover.log_long_waits()

    def set_period(self, period: float) -> None:
        if period != self.period and self.state is State.ENABLED:
            log.warning("the PLC's new period of %g s takes effect at the next enable", period)
        self.period = period

    def heard(self) -> None:
        """Reset the watchdog."""
        self._heard = monotonic()

    def drop(self, cause: str) -> None:
        if self.state is State.ENABLED:
            self._drop_cause = cause
            log.warning("the enable is dropped, and the inputs hold: %s", cause)
            self._leave(State.DROPPED)

    async def receive(
        self, demands: Sequence[Demand] = (), enable: bool | None = None, answer: int | None = None
    ) -> bool:
        """Act on what the PLC sent in one message. Return False if the plant refused a part of it.

        A cleared enable applies before the demands, and a set one after them. So neither message moves the plant.
        """
        async with self._lock:
            if enable is False:
                if self.state is State.ENABLED:
                    log.info("the PLC cleared its enable; the inputs hold")
                self._leave(State.DISABLED)
                await self._detach()
            is_answer = self._unanswered and answer == self.sample
            accepted = await self._apply(demands, confirmed=bool(enable) or is_answer)
            if answer is not None:
                self.answer = answer
            if is_answer:
                self._unanswered = False
                self._may_go_on.set()
            if enable and self.state is State.DISABLED:
                accepted &= await self._enable()
            elif enable and self.state is State.DROPPED and self._drop_cause:
                log.warning("the enable stays dropped until the PLC clears it and sets it again")
                self._drop_cause = ""
            return accepted

    async def _apply(self, demands: Sequence[Demand], confirmed: bool) -> bool:
        present = self._link.last_seen
        if self.state is State.ENABLED and not all(
            self.takeover.is_plain_move(demand, present.get(demand.tag.name)) for demand in demands
        ):
            present = await self._link.read([demand.tag.name for demand in demands])
        if self.state is not State.ENABLED:
            self.takeover.remember(demands)
            return True
        selected = self.takeover.select(demands, present)
        if confirmed:
            selected += self.takeover.confirm()
        refused = await self._link.write(selected) if selected else {}
        if self.state is State.ENABLED:
            self.takeover.record(selected, refused)
        for name in (demand.tag.name for demand in selected):
            if name in refused and refused[name] != self._refused.get(name):
                log.warning("the plant refused the PLC's write to %s: %s", name, refused[name])
            self._refused[name] = refused.get(name, "")
        return not refused

    def _leave(self, state: State) -> None:
        self.state, self.sample, self._unanswered = state, 0, False
        self.takeover.release()
        self._may_go_on.set()

    async def _enable(self) -> bool:
        period = self.period
        if self._lockstep_only and not period:
            return self._refuse_enable(
                "it gave no period for lockstep; a PLC that runs free needs --free-run"
            )
        try:
            await self._link.call(
                "Control.Attach",
                ua.Variant(self._link.name),
                ua.Variant(period or FREE_RUN_PERIOD),
                ua.Variant([], ua.VariantType.String),
                ua.Variant(["Simulation.Time"], ua.VariantType.String),
                ua.Variant(self._watchdog + DEFAULT_LEASE),
            )
        except ua.uaerrors.BadShutdown:
            return False  # The run has ended.
        except ua.UaStatusCodeError as error:
            # An operator's login may not attach. Running free does not depend on it.
            if period:
                return self._refuse_enable(f"the plant refused lockstep: {_reason(error)}")
        else:
            self._exchange = asyncio.create_task(self._exchange_samples(in_lockstep=bool(period)))
        self.state, self._drop_cause = State.ENABLED, ""
        self.heard()
        log.info("the PLC is enabled, %s", f"in lockstep every {period:g} s" if period else "running free")
        return True

    def _refuse_enable(self, cause: str) -> bool:
        if cause != self._drop_cause:
            log.warning("the PLC is not enabled: %s", cause)
        self._drop_cause = cause
        return False

    async def _detach(self) -> None:
        if exchange := self._exchange:
            with contextlib.suppress(PlantUnreachable, ua.UaStatusCodeError):
                await self._link.call("Control.Detach")
            await exchange
            self._exchange = None

    async def _exchange_samples(self, in_lockstep: bool) -> None:
        """Each call answers the last sample and fetches the next. The plant stands still in between."""
        try:
            while self.state is State.ENABLED:
                _, values, *_ = await self._link.call(
                    "Control.Exchange", ua.Variant([], ua.VariantType.Double)
                )
                if values and in_lockstep and self.state is State.ENABLED:
                    self.sample = self.answer % LAST_SAMPLE + 1
                    self._unanswered, self._sampled = True, monotonic()
                    self._may_go_on.clear()
                    await self._may_go_on.wait()
        except ua.uaerrors.BadShutdown:
            log.info("the run has ended")
            if self.state is State.ENABLED:
                self._leave(State.DROPPED)
        except ua.UaStatusCodeError as error:
            self.drop(f"the plant detached the gateway: {_reason(error)}")
        except PlantUnreachable:
            self.drop("the connection to the plant was lost")
