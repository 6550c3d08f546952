"""The bridge's cycle: read the PLC's outputs, pass them to the plant, and write the plant's values to the PLC."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from time import monotonic
from typing import NoReturn

from asyncua import ua

from fccu.gateway.bridge_file import BridgeFile, Signal
from fccu.gateway.handshake import LAST_SAMPLE, Handshake, State
from fccu.gateway.plant_link import PlantLink, PlantUnreachable
from fccu.gateway.plc_session import (
    CAN_READ,
    CAN_WRITE,
    INTEGER_RANGES,
    PlcSecrets,
    PlcSession,
    connect_to_plc,
)
from fccu.gateway.reconnect import stay_connected
from fccu.gateway.takeover import FLOAT32_RESOLUTION, Demand, from_float32
from fccu_simulator.errors import FccuError, Refusal
from fccu_simulator.files.schema import within

HEARTBEAT_COUNTS = 128  # The bridge's own heartbeat fits every integer type.

log = logging.getLogger(__name__)


class Bridge:
    def __init__(
        self, path: Path, file: BridgeFile, secrets: PlcSecrets, link: PlantLink, handshake: Handshake
    ) -> None:
        self._path, self._file, self._secrets = path, file, secrets
        self._link, self._handshake = link, handshake
        self._heartbeat: float | None = None
        self._zeros: set[str] = set()
        self._meant_zeros: set[str] = set()
        self._cycles = 0
        self._plant_known = asyncio.Event()
        self._logged: set[str] = set()
        handshake.period = file.lockstep.period if file.lockstep else 0.0
        link.on_connect = self._check_tags

    async def run(self, wait: float) -> NoReturn:
        await self._plant_known.wait()
        await stay_connected(f"the PLC at {self._file.plc.url}", wait, self._session)

    def _check_tags(self) -> None:
        with within(self._path):
            self._file.check_tags(self._link.tags)
        self._plant_known.set()

    async def _session(self, joined: Callable[[], None]) -> None:
        async with connect_to_plc(self._file.plc, self._secrets) as plc:
            with within(self._path):
                await plc.find(self._file.read_nodes(), CAN_READ)
                await plc.find(self._file.written_nodes(), CAN_WRITE)
                self._check_types(plc)
            joined()
            self._heartbeat = None
            try:
                while True:
                    began = monotonic()
                    with contextlib.suppress(PlantUnreachable):
                        await self._copy_from_plc(plc)
                    await self._copy_to_plc(plc)
                    await asyncio.sleep(began + self._file.cycle - monotonic())
            except asyncio.CancelledError:
                await self._leave(plc)
                raise
            except Exception:
                self._handshake.drop("the connection to the PLC was lost")
                raise

    async def _leave(self, plc: PlcSession) -> None:
        """Tell the PLC that its values will not be renewed."""
        with contextlib.suppress(OSError, ua.UaError):
            await asyncio.wait_for(self._write(plc, State.NO_PLANT, 0, {}), 1.0)

    def _check_types(self, plc: PlcSession) -> None:
        for place, signal in self._file.signals():
            is_boolean = plc.variables[signal.node].type is ua.VariantType.Boolean
            if is_boolean and self._link.tags[signal.tag].kind is float:
                raise FccuError(f"{place}: {signal.tag} is a number, but {signal.node} is a Boolean")
        counters = {"plc.bridge_heartbeat": self._file.plc.bridge_heartbeat}
        if nodes := self._file.handshake:
            counters |= {"handshake.state": nodes.state, "handshake.held_outputs": nodes.held_outputs}
        for key, name in counters.items():
            if name and plc.variables[name].type is ua.VariantType.Boolean:
                raise FccuError(f"{key}: it takes an integer, but {name} is a Boolean")
        if lockstep := self._file.lockstep:
            for node in (lockstep.sample, lockstep.answer):
                if INTEGER_RANGES.get(plc.variables[node].type, (0, 0))[1] < LAST_SAMPLE:
                    raise FccuError(f"lockstep: {node} must be an integer of 16 bits or more")

    async def _copy_from_plc(self, plc: PlcSession) -> None:
        file, handshake = self._file, self._handshake
        if not file.handshake:
            return
        nodes = list(file.read_nodes())
        values = await plc.read(nodes)
        bad = [node for node in nodes if not math.isfinite(values[node])]
        cause = f"{bad[0]} is of bad quality, or is not a number" if bad else ""
        self._warn_once("quality", cause and f"the PLC's outputs cannot act: {cause}")
        if bad:
            handshake.drop(cause)
            return
        # A stopped PLC's server goes on answering. Only a change of the heartbeat shows that the program runs.
        before, self._heartbeat = self._heartbeat, values[file.handshake.heartbeat]
        is_running = before not in (None, self._heartbeat)
        if is_running:
            handshake.heard()
        enable = bool(values[file.handshake.enable])
        doubtful = self._doubtful_zeros(values, is_running)
        if not self._link.connected or (enable and not is_running and handshake.state is not State.ENABLED):
            return
        signals = file.from_plc
        answer = int(values[file.lockstep.answer]) if file.lockstep else None
        if doubtful and enable and handshake.state is State.ENABLED:
            signals, answer = [signal for signal in signals if signal.node not in doubtful], None
        demands = [self._demand(signal, plc, values[signal.node]) for signal in signals]
        await handshake.receive([each for each in demands if self._is_valid(each)], enable, answer)

    def _doubtful_zeros(self, values: Mapping[str, float], is_running: bool) -> set[str]:
        """Return the outputs that are zero, unless the heartbeat has moved since they became so.

        A PLC that stops clears its outputs, but may keep its enable and its answer.
        """
        zeros = {signal.node for signal in self._file.from_plc if not values[signal.node]}
        self._meant_zeros = zeros & (self._zeros if is_running else self._meant_zeros)
        self._zeros = zeros
        return zeros - self._meant_zeros

    def _warn_once(self, subject: str, message: str) -> None:
        """Log a fault when it begins. An empty message says that the fault is over."""
        if not message:
            self._logged.discard(subject)
        elif subject not in self._logged:
            self._logged.add(subject)
            log.warning("%s", message)

    def _demand(self, signal: Signal, plc: PlcSession, raw: float) -> Demand:
        tag, kind, scale = self._link.tags[signal.tag], plc.variables[signal.node].type, signal.scale
        if tag.kind is bool:
            return Demand(tag, float(bool(raw)), is_zero=not raw)
        value, resolution = raw, float(kind in INTEGER_RANGES)
        if kind is ua.VariantType.Float:
            value, resolution = from_float32(raw, tag), abs(raw) * FLOAT32_RESOLUTION
        if scale:
            value, resolution = scale.to_plant(value), resolution * scale.slope
        return Demand(tag, value, resolution, is_zero=not raw)

    def _is_valid(self, demand: Demand) -> bool:
        """A bridge cannot refuse a value, so it drops the enable instead."""
        try:
            self._handshake.takeover.check(demand)
        except Refusal as refusal:
            self._handshake.drop(f"the PLC's output is refused: {refusal}")
            self._warn_once(demand.tag.name, f"an output of the PLC cannot act: {refusal}")
            return False
        self._warn_once(demand.tag.name, "")
        return True

    async def _copy_to_plc(self, plc: PlcSession) -> None:
        # The sample's number is taken first, so that the values beside it are never older than that sample.
        state, sample = self._handshake.state, self._handshake.sample
        try:
            values = await self._link.read([signal.tag for signal in self._file.to_plc])
        except PlantUnreachable:
            state, sample, values = State.NO_PLANT, 0, {}
        await self._write(plc, state, sample, values)

    async def _write(self, plc: PlcSession, state: State, sample: int, values: Mapping[str, float]) -> None:
        """A tag that is missing from `values` is written as a bad reading."""
        file, numbers = self._file, dict[str, float]()
        for signal in file.to_plc:
            value = values.get(signal.tag, math.nan)
            numbers[signal.node] = number = signal.scale.to_plc(value) if signal.scale else value
            variable, fault = plc.variables[signal.node], ""
            fits = variable.holds(number)
            if not fits and not math.isnan(number):
                fault = (
                    f"{signal.tag} gives {number:g}, which is beyond the limits of the {variable.type.name}"
                )
            elif not fits and not signal.quality and state is not State.NO_PLANT:
                fault = f"{signal.tag} is bad, and without a `quality` the PLC sees only the old value of"
            self._warn_once(signal.node, fault and f"{fault} {signal.node}")
            if signal.quality:
                numbers[signal.quality] = fits and not math.isnan(value)
        if file.plc.bridge_heartbeat and state is not State.NO_PLANT:
            self._cycles += 1
            numbers[file.plc.bridge_heartbeat] = self._cycles % HEARTBEAT_COUNTS
        if file.handshake and file.handshake.state:
            numbers[file.handshake.state] = state
        if file.handshake and file.handshake.held_outputs:
            numbers[file.handshake.held_outputs] = len(self._handshake.takeover.held)
        await plc.write(numbers)
        if file.lockstep:  # This goes last, so that the PLC has the whole sample when it sees the number.
            await plc.write({file.lockstep.sample: sample})
