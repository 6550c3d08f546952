import asyncio
import json

import numpy as np
import pytest
from loops import LoopUnderTest
from support import toml, until

from fccu.results.trend import TrendRecorder
from fccu_controllers.config import load_controller
from fccu_controllers.runtime.opcua_client import ControllerClient
from fccu_controllers.runtime.opcua_connection import ConnectionSettings
from fccu_simulator.protocol import MAX_SPEED

pytestmark = pytest.mark.parametrize("law", ["pi", "decoupler", "mimo-pi", "qdmc", "nqdmc"])


def scenario(folder, second="Cyclone", extra=""):
    return toml(folder, "s", f'controlled = ["RiserTemperature", "{second}Temperature"]\n{extra}')


def span(rig):
    return rig.setup.high - rig.setup.low


@pytest.mark.parametrize("second", ["Regenerator", "Cyclone"])
def test_it_reaches_its_setpoints_on_either_pair(law, second, tmp_path):
    rig = LoopUnderTest(law, scenario(tmp_path, second))
    rig.run(5)
    rig["Setpoints.RiserTemperature"] += 2
    rig[f"Setpoints.{second}Temperature"] += 1
    rig.run(40 if "dmc" in law else 300)
    assert np.abs(rig.errors).max() < 0.1


def test_it_holds_while_its_measurements_are_bad_and_resumes_without_a_bump(law, tmp_path):
    rig = LoopUnderTest(law, scenario(tmp_path))
    rig["Setpoints.RiserTemperature"] += 2
    rig.run(2)
    for name in rig.setup.outputs:
        rig[f"Malfunctions.{name}.Failed"] = True
    rig.sample()
    held = rig.inputs
    rig["Setpoints.RiserTemperature"] += 2
    rig.run(20)
    assert np.array_equal(rig.inputs, held)
    for name in rig.setup.outputs:
        rig[f"Malfunctions.{name}.Failed"] = False
    assert not rig.sample().any()  # this instant's readings were taken before the repair
    assert 0 < np.abs(rig.sample() / span(rig)).max() < 0.02


def test_it_tracks_an_input_in_manual_controls_with_the_other_and_resumes_without_a_bump(law, tmp_path):
    rig = LoopUnderTest(law, scenario(tmp_path, "Regenerator"))
    rig.run(10)
    rig["Control.AirFlow.Manual"], rig["Inputs.AirFlow"] = True, 25.6
    rig.run(150)
    assert rig["Inputs.AirFlow"] == 25.6
    assert abs(rig.errors[0]) < 0.2
    assert abs(rig.errors[1]) > 2
    rig["Control.AirFlow.Manual"] = False
    assert 0 < np.abs(rig.sample() / span(rig)).max() < 0.02


def test_its_saved_state_continues_exactly_in_a_new_controller(law, tmp_path):
    path = scenario(tmp_path, extra="instruments.RiserTemperature.noise = 0.2")
    first, second = LoopUnderTest(law, path), LoopUnderTest(law, path)
    first["Setpoints.CycloneTemperature"] += 2
    first.run(7.5)
    second.simulation.restore(json.loads(json.dumps(first.simulation.save())))
    first.run(10)
    second.run(10)
    assert first.simulation.save() == second.simulation.save()


async def test_it_gives_the_same_numbers_over_opc_ua(law, tmp_path, serve):
    extra = """duration = "15 min"
instruments.CycloneTemperature.noise = 0.2
event = [
    { at = 95, set = { "Setpoints.RiserTemperature" = 780.0, "Inputs.FeedFlow" = 41.0 } },
    { at = 300, set = { "Malfunctions.RiserTemperature.Failed" = true, "Control.AirFlow.Manual" = true } },
    { at = 500, set = { "Malfunctions.RiserTemperature.Failed" = false, "Control.AirFlow.Manual" = false } },
]"""
    path = scenario(tmp_path, extra=extra)
    rig = LoopUnderTest(law, path)
    server = await serve(path, paused=False, speed=MAX_SPEED, needs_controller="always")
    inside, outside = TrendRecorder(rig.simulation), TrendRecorder(server.simulation)
    rig.run(15)
    client = asyncio.create_task(
        ControllerClient(load_controller(law), ConnectionSettings(server.url), wait=0).run()
    )
    await until(lambda: server.simulation.finished or client.done())
    server.lockstep.end()
    await client
    np.testing.assert_equal(outside.trend(), inside.trend())
    assert np.ptp(inside.trend()["Inputs.CatalystFlow"]) > 1
