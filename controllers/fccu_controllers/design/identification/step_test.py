"""A step test: each input in turn goes up, down and back. In process, or on a server over OPC UA."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, field

from asyncua import Client, ua

from fccu_controllers.runtime.opcua_connection import (
    CONNECTION_ERRORS,
    ConnectionSettings,
    call,
    children,
    connect,
    describe_connection_error,
    node_id,
    read,
    reason,
)
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, SolverError, check_names
from fccu_simulator.models.reference import CATALYST_VALVE
from fccu_simulator.tags.table import Tag

NAME = "step-test"
DIRECTIONS = (1, -1, 0)
REST = 0.2  # of a hold, before the first step
LONGEST_STEP_TO = 80_000.0  # simulated s; the server takes a day at most
MAX_STALLS = 60  # exchanges, of half a second each, in which a plant that we step does not move


@dataclass
class StepTest:
    """The plan, and the rows so far. Each input's `initial` is the value that it starts from and returns to."""

    inputs: Sequence[Tag]
    outputs: Sequence[Tag]
    sizes: Sequence[float]
    hold: float
    period: float
    rows: list[list[float]] = field(default_factory=list)
    """Each row holds the time, the inputs from that time on, and the outputs just before it."""
    on_row: Callable[[float], None] = lambda _share_done: None

    @property
    def duration(self) -> float:
        return self._rest + len(DIRECTIONS) * len(self.inputs) * self.hold

    @property
    def _rest(self) -> float:
        return math.ceil(REST * self.hold / self.period) * self.period

    @property
    def starts(self) -> list[float]:
        return [float(tag.initial) for tag in self.inputs]

    @property
    def reads(self) -> list[str]:
        return ["Simulation.ModelValid", *(tag.name for tag in self.outputs)]

    @property
    def done(self) -> bool:
        return bool(self.rows) and self.rows[-1][0] - self.rows[0][0] >= self.duration - 1e-6

    def answer(self, time: float, values: Sequence[float]) -> list[float]:
        """Return the moves for a sample of `reads`. An input at the end of its range steps one way only."""
        if not values[0]:
            raise FccuError(f"the plant left its model's valid range at {time:g} s; try a smaller --step")
        elapsed, moves = time - (self.rows[0][0] if self.rows else time), self.starts
        which, stage = divmod(math.floor((elapsed - self._rest) / self.hold + 1e-9), len(DIRECTIONS))
        if 0 <= which < len(moves):
            tag = self.inputs[which]
            moves[which] = min(max(moves[which] + DIRECTIONS[stage] * self.sizes[which], tag.low), tag.high)
        self.rows.append([time, *moves, *values[1:]])
        self.on_row(elapsed / self.duration)
        return moves


def step_in_process(test: StepTest, simulation: Simulation) -> None:
    attachment = simulation.attach(NAME, test.period, [tag.name for tag in test.inputs], test.reads)
    while not test.done:
        try:
            simulation.advance(attachment.due - simulation.tick)
        except SolverError as error:
            raise FccuError(f"{error}; try a smaller --step") from None
        simulation.answer(attachment, test.answer(simulation.time, simulation.sample(attachment).tolist()))


@contextlib.asynccontextmanager
async def _session(remote: ConnectionSettings) -> AsyncIterator[Client]:
    try:
        async with connect(remote, NAME) as client:
            yield client
    except CONNECTION_ERRORS as error:
        cause = reason(error) if isinstance(error, ua.UaStatusCodeError) else describe_connection_error(error)
        raise FccuError(f"cannot step the plant at {remote.url}: {cause}") from None


async def read_plant_tags(
    remote: ConnectionSettings, inputs: Sequence[str] | None, outputs: Sequence[str] | None
) -> tuple[str, list[Tag], list[Tag]]:
    """Read the plant's name, and the present state of the inputs and measurements with these short names."""
    async with _session(remote) as client:
        plant, controlled = await read(client, ["Simulation.Plant", "Simulation.Controlled"])
        known, outputs = await children(client, "Inputs"), outputs or controlled.split(",")
        # The valve position is another way to set the catalyst flow, so it is not stepped by default.
        view = CATALYST_VALVE.tag.short if CATALYST_VALVE.of.partition(".")[2] in known else None
        inputs = inputs or [name for name in known if name != view][: len(outputs)]
        check_names("--inputs", "input", inputs, known)
        check_names("--outputs", "measurement", outputs, await children(client, "Measurements"))
        for name in inputs:
            owner, manual = await read(client, [f"Control.{name}.Owner", f"Control.{name}.Manual"])
            if owner:
                raise FccuError(f"Inputs.{name} is owned by {owner!r}; stop that controller first")
            if manual:
                raise FccuError(f"Inputs.{name} is in manual; set Control.{name}.Manual to false first")
        tags = []
        for name in [*(f"Inputs.{n}" for n in inputs), *(f"Measurements.{n}" for n in outputs)]:
            span, units = await read(client, [f"{name}.EURange", f"{name}.EngineeringUnits"])
            (value,) = await read(client, [name]) if name.startswith("Inputs.") else [0.0]
            unit = "" if units.DisplayName.Text == "1" else units.DisplayName.Text
            tags.append(Tag(name, "", unit, span.Low, span.High, value))
        return plant, tags[: len(inputs)], tags[len(inputs) :]


async def step_live(test: StepTest, remote: ConnectionSettings) -> None:
    """Run the test as an attached controller, so the plant waits for each sample. Then restore the inputs."""
    moved = False
    try:
        async with _session(remote) as client:
            (paused,) = await read(client, ["Simulation.Paused"])
            if paused:
                await _step_to(client, 0.0)  # checks our permission to step before any input moves
            manuals = [f"Control.{tag.short}.Manual" for tag in test.inputs]
            await call(
                client,
                "Control.Attach",
                ua.Variant(NAME),
                ua.Variant(test.period),
                ua.Variant([tag.name for tag in test.inputs], ua.VariantType.String),
                ua.Variant([*manuals, *test.reads], ua.VariantType.String),
            )
            moved = True
            try:
                await _exchange(test, client, paused)
            finally:
                with contextlib.suppress(*CONNECTION_ERRORS, FccuError):
                    if paused:
                        await _step_to(client, 0.0)
                with contextlib.suppress(*CONNECTION_ERRORS):
                    await call(client, "Control.Detach")
                with contextlib.suppress(*CONNECTION_ERRORS):
                    await _restore_inputs(test, client)
                    moved = False
    finally:
        if moved:
            await _reconnect_and_restore_inputs(test, remote)


async def _restore_inputs(test: StepTest, client: Client) -> None:
    """Restore the inputs, except those that an operator has put in manual."""
    for tag in test.inputs:
        if not (await read(client, [f"Control.{tag.short}.Manual"]))[0]:
            await client.get_node(node_id(tag.name)).write_value(float(tag.initial))


async def _reconnect_and_restore_inputs(test: StepTest, remote: ConnectionSettings) -> None:
    try:
        async with _session(remote) as client:
            await _restore_inputs(test, client)
    except FccuError as error:
        starts = ", ".join(f"{tag.name} = {tag.show(float(tag.initial))}" for tag in test.inputs)
        raise FccuError(f"{error}. The inputs could not be put back to {starts}") from None


async def _step_to(client: Client, ahead: float) -> None:
    """Let a paused plant run `ahead` seconds. Unlike `Simulation.Step`, this returns without waiting."""
    now, paused = await read(client, ["Simulation.Time", "Simulation.Paused"])
    try:
        if paused:
            await client.get_node(node_id("Simulation.StepTo")).write_value(now + ahead)
    except ua.uaerrors.BadUserAccessDenied:
        raise FccuError("the plant is paused, and only an instructor may step it; resume it first") from None
    except ua.uaerrors.BadOutOfRange:
        pass  # it has moved on since we read the time; the next stall tries again


async def _exchange(test: StepTest, client: Client, stepping: bool) -> None:
    moves: list[float] = []
    stalls, count = 0, len(test.inputs)
    ahead = max(min(LONGEST_STEP_TO, test.duration) // test.period, 1) * test.period
    aim = -math.inf
    while not test.done:
        # A request that is cancelled halfway would leave its answer to confuse the next one.
        asked = call(client, "Control.Exchange", ua.Variant(moves, ua.VariantType.Double))
        now, values, restart, _ = await asyncio.shield(asked)
        if values and restart and test.rows:
            raise FccuError("the plant was reset or restored during the step test")
        if values and any(values[:count]):
            raise FccuError("an input was put in manual during the step test")
        moves = test.answer(now, values[count:]) if values else []
        stalls = 0 if values else stalls + 1
        if stalls and (await read(client, ["Simulation.Finished"]))[0]:
            raise FccuError("the server's scenario ended before the step test did")
        if stepping and stalls > MAX_STALLS and (await read(client, ["Simulation.Paused"]))[0]:
            raise FccuError(f"the plant does not move on from {now:g} s; see its events")
        if stepping and (stalls or now + 2 * test.period > aim):
            await _step_to(client, ahead)
            aim = now + ahead
