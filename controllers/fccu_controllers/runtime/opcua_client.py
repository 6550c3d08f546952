"""The controller process: one OPC UA client that runs any law."""

import asyncio
import logging
import math
import time

import numpy as np
from asyncua import Client, ua

from fccu_controllers.config import ControllerFile
from fccu_controllers.runtime.controller import Answer, Controller, InputDescription, PlantDescription
from fccu_controllers.runtime.opcua_connection import (
    CONNECTION_ERRORS,
    ConnectionSettings,
    call,
    children,
    connect,
    describe_connection_error,
    read,
    reason,
)
from fccu_controllers.runtime.opcua_exchange import Exchanger
from fccu_controllers.runtime.opcua_forecasts import ForecastPublisher
from fccu_simulator.errors import FccuError
from fccu_simulator.protocol import FORECASTS
from fccu_simulator.tags.tuning import SETTINGS

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 2.0  # s between tries
NO_ANSWER = Answer([], "", "")

log = logging.getLogger(__name__)


async def read_facts(client: Client) -> PlantDescription:
    (controlled,) = await read(client, ["Simulation.Controlled"])
    inputs = {}
    for name in await children(client, "Inputs"):
        tags = [f"Inputs.{name}.EURange", f"Inputs.{name}", f"Control.{name}.Manual"]
        span, value, manual = await read(client, tags)
        inputs[name] = InputDescription(span.Low, span.High, value, manual)
    # A node that the server lacks reads as None.
    tuning, forecasts = await read(client, [f"Control.{next(iter(inputs))}.Tuning", FORECASTS])
    measurements = tuple(await children(client, "Measurements"))
    return PlantDescription(
        tuple(controlled.split(",")), measurements, inputs, tuning is not None, forecasts is not None
    )


class ControllerClient:
    def __init__(
        self, file: ControllerFile, remote: ConnectionSettings, wait: float, delay: float = 0.0
    ) -> None:
        """Try for `wait` seconds to reach the server at first. Each answer is held back by `delay` seconds."""
        self._file, self._remote, self._wait, self._delay = file, remote, wait, delay
        self._controller: Controller | None = None
        self._made_for: object = None
        self._pause = FIRST_PAUSE
        self._joined = False

    async def run(self) -> None:
        """Control the plant until the server ends the run. Once it has joined, it always tries to rejoin."""
        deadline, logged_cause = time.monotonic() + self._wait, ""
        while True:
            try:
                async with connect(self._remote, self._file.name) as client:
                    await self._attach(client)
                    logged_cause = ""
                    await self._exchange(client)
            except ua.uaerrors.BadShutdown:
                log.info("the run has ended")
                return
            except CONNECTION_ERRORS as error:
                cause = (
                    reason(error)
                    if isinstance(error, ua.UaStatusCodeError)
                    else describe_connection_error(error)
                )
                if not self._joined and time.monotonic() >= deadline:
                    raise FccuError(f"cannot join the plant at {self._remote.url}: {cause}") from None
                if cause != logged_cause:
                    log.info("waiting for the plant at %s: %s", self._remote.url, cause)
                    logged_cause = cause
            pause = self._pause if self._joined else min(self._pause, deadline - time.monotonic())
            await asyncio.sleep(pause)
            self._pause = min(2 * self._pause, LONGEST_PAUSE)

    async def _attach(self, client: Client) -> None:
        facts = await read_facts(client)
        needs = facts.controlled, facts.holds_tuning, facts.shows_forecasts
        if self._controller is None or needs != self._made_for:
            self._controller = await asyncio.to_thread(Controller, self._file, facts)
            self._made_for = needs
        controller = self._controller
        try:
            await call(
                client,
                "Control.Attach",
                ua.Variant(controller.name),
                ua.Variant(controller.period),
                ua.Variant(controller.inputs, ua.VariantType.String),
                ua.Variant(controller.reads, ua.VariantType.String),
                ua.Variant(self._file.header.lease),
            )
            for input_tag, output_tag, settings in controller.offers:
                arguments = [input_tag, output_tag, *(settings.get(key, math.nan) for key in SETTINGS)]
                await call(client, "Control.OfferTuning", *map(ua.Variant, arguments))
        except (ua.uaerrors.BadInvalidState, ua.uaerrors.BadShutdown):
            raise  # our earlier connection may still hold the inputs, until its lease expires
        except ua.UaStatusCodeError as error:
            raise FccuError(f"{self._file.path}: the plant refused to attach it: {reason(error)}") from None
        self._joined, self._pause = True, FIRST_PAUSE
        log.info("%s controls %s at %s", controller.name, " and ".join(facts.controlled), self._remote.url)

    async def _exchange(self, client: Client) -> None:
        assert self._controller is not None
        exchanger, answer, last_note = Exchanger(client), NO_ANSWER, ""
        publisher, is_shown = ForecastPublisher(client), self._controller.setup.shows_forecasts
        self._controller.forecast = None  # it was made before this connection
        while True:
            if is_shown and publisher.is_due(self._controller.forecast):
                await publisher.publish(self._controller.forecast)
            now, values, restart, memory = await exchanger.exchange(answer)
            answer = NO_ANSWER
            if values:
                if restart:
                    self._controller.restart(memory)
                answer = self._controller.answer(now, np.array(values))
                if answer.note and answer.note != last_note:
                    log.warning("at %g s: %s", now, answer.note)
                last_note = answer.note
                if self._delay:
                    await asyncio.sleep(self._delay)
