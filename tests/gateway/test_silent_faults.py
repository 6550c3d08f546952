"""Over Modbus, no wrong value passes for a good one, and no write fails to act without a sign."""

import asyncio
import contextlib
import logging

import pytest
from modbus import words
from support import until

from fccu.gateway.handshake import Handshake
from fccu.gateway.modbus_registers import ModbusError, Registers
from fccu.gateway.plant_link import PlantLink
from fccu.gateway.register_map import Placement
from fccu_controllers.runtime.opcua_connection import ConnectionSettings

pytestmark = pytest.mark.slow

CATALYST, AIR, VALVE = 4, 6, 8  # holding registers


class Gateway:
    """The registers of a gateway that runs in this process."""

    def __init__(self, url, saved):
        self.link = PlantLink(ConnectionSettings(url), "PLC")
        self.handshake = Handshake(self.link, 300.0)
        registers = Registers(self.link, self.handshake, saved, low_word_first=False)
        self.read, self.write = registers.read, registers.write

    async def enable(self):
        await self.write("coil", 0, [1])

    async def held_outputs(self):
        return (await self.read("input", 2, 1))[0]


@pytest.fixture
def gateway(stack, caplog):
    caplog.set_level(logging.WARNING, "fccu")

    async def stop(task):
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    async def starter(server, saved=None):
        started = Gateway(server.url, saved or {})
        for job in (started.link.run(60), started.handshake.run()):
            stack.push_async_callback(stop, asyncio.create_task(job))
        await until(lambda: started.link.connected)
        return started

    return starter


async def test_a_scaled_register_shows_its_value_or_says_that_it_cannot(serve, gateway, join):
    server = await serve(speed=5.0)
    spans = {"Measurements.RiserTemperature": (0, 100), "Measurements.RegeneratorTemperature": (1100, 1200)}
    plc = await gateway(
        server, {name: Placement("input", 6 + 2 * at, spans[name]) for at, name in enumerate(spans)}
    )
    plant = await join(server)
    await plant.write("Simulation.StepTo", 30.0)
    await plant.reaches("Simulation.Time", 30.0)
    assert await plc.read("input", 5002, 3) == [30, 65535, 65535]
    assert await plc.read("input", 5018, 1) == [5]  # the speed


async def test_an_output_that_does_not_act_is_counted_and_logged(serve, gateway, caplog):
    server = await serve(plant="unit")
    plant, plc = server.simulation, await gateway(server)
    design = plant.read("Inputs.AirFlow")
    await plc.enable()
    await plc.write("holding", AIR, words(design))
    assert (await plc.held_outputs(), caplog.text) == (0, "")

    await plc.write("holding", AIR, words(0))
    assert (await plc.held_outputs(), plant.read("Inputs.AirFlow")) == (1, design)
    await until(
        lambda: "Inputs.AirFlow is not set to zero until the PLC writes its enable again" in caplog.text
    )
    await plc.write("holding", AIR, words(design))
    assert await plc.held_outputs() == 0

    plant.write("Safety.Trip", True, "test")
    with pytest.raises(ModbusError):
        await plc.write("holding", CATALYST, words(300))
    assert await plc.held_outputs() == 1

    await plc.write("holding", 0, words(10))
    assert "takes effect at the next enable" in caplog.text


async def test_a_float_in_the_wrong_form_does_not_shut_off_the_air(serve, gateway, caplog):
    server = await serve()
    plant, plc = server.simulation, await gateway(server)
    design = plant.read("Inputs.AirFlow")
    await plc.enable()
    for mistaken in (words(26)[::-1], words(25.4)[::-1], [0, 26]):
        await plc.write("holding", AIR, mistaken)
        await plc.enable()
        assert plant.read("Inputs.AirFlow") == design
    assert "word order" in caplog.text


async def test_a_step_at_takeover_and_outputs_that_undo_each_other_are_logged(serve, gateway, caplog):
    server = await serve(plant="unit")
    plant, plc = server.simulation, await gateway(server)
    air, valve = plant.read("Inputs.AirFlow"), plant.read("Inputs.CatalystValve")
    await plc.enable()
    for _ in range(3):
        await plc.write("holding", AIR, words(air + 0.1))
    assert caplog.text == ""
    await plc.write("holding", CATALYST, words(320))
    assert "Inputs.CatalystFlow takes over with a step" in caplog.text
    for _ in range(3):
        await plc.write("holding", CATALYST, words(320, air, valve))
    assert "another of the PLC's outputs" in caplog.text


async def test_another_plant_at_the_same_address_is_reported_if_a_register_changes_its_meaning(
    serve, gateway, caplog
):
    plc = await gateway(await serve())
    plc.link.on_connect()
    assert caplog.text == ""
    plc.link.tags = (await gateway(await serve(plant="unit"))).link.tags
    plc.link.on_connect()
    assert "another address or scaling" in caplog.text
