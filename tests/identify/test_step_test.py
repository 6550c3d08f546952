import asyncio
import json
import signal
import sys

import numpy as np
import pytest
from pytest import approx
from support import read_csv, until

from fccu.identify.step_test import StepTestOptions, plan, prepare_plant
from fccu_controllers.design.identification.step_test import read_plant_tags, step_live
from fccu_controllers.runtime.opcua_connection import ConnectionSettings
from fccu_simulator.config.plant import load_plant
from fccu_simulator.errors import FccuError

BRIEF = StepTestOptions(None, None, None, 100.0, 10.0)


async def planned(server, options=BRIEF):
    _, inputs, outputs = await read_plant_tags(ConnectionSettings(server.url), None, None)
    return plan(inputs, outputs, options, None)


def test_steps_on_a_plant_with_dead_times_give_back_its_channels(fccu, tmp_path):
    status, printed = fccu("identify", "linear-3x3", "--outputs", "RiserTemperature", "--out", "a")
    assert status == 0, printed
    (channel,) = json.loads((tmp_path / "a" / "summary.json").read_text())["channels"]
    assert [channel[key] for key in ("gain", "time_constant", "dead_time")] == approx(
        [6.95, 41.178, 8.698], rel=2e-3
    )
    assert {float(row["Inputs.CatalystFlow"]) for row in read_csv(tmp_path / "a" / "record.csv")} == {
        -1,
        0,
        1,
    }
    columns = ["--inputs", "Inputs.CatalystFlow", "--outputs", "Measurements.RiserTemperature"]
    (again,) = json.loads(fccu("identify", "a/record.csv", *columns, "--json")[1])["channels"]
    assert again["dead_time"] == approx(channel["dead_time"])


@pytest.mark.slow
def test_era_follows_the_jump_and_dip_of_the_nonlinear_riser(fccu, tmp_path):
    assert fccu("identify", "reference", "--method", "era", "--out", "a")[0] == 0
    signals, times = (["CatalystFlow"], ["RiserTemperature"]), [0, 1200, 5000, 30_000]
    found, true = (
        load_plant(p).linear(*signals).step_response(times) for p in (tmp_path / "a/plant.toml", "reference")
    )
    assert found.ravel() == approx(true.ravel(), rel=0.1)


@pytest.mark.parametrize("options", [{"paused": True}, {"paused": False, "speed": 1e6}])
async def test_a_live_test_gives_the_numbers_of_one_in_process(serve, join, options):
    server = await serve(plant="reference", **options)
    await step_live(live := await planned(server), ConnectionSettings(server.url))
    local, run = prepare_plant("reference", BRIEF)
    run()
    assert np.array(live.rows)[:, 1:] == approx(np.array(local.rows)[:, 1:], abs=1e-3)
    tags = await join(server)
    assert await tags.read("Control.AirFlow.Owner") == ""
    assert await tags.read("Simulation.Paused") is options["paused"]


async def test_owned_inputs_are_refused_and_a_reset_ends_the_test(serve, join):
    server = await serve(plant="reference", paused=False, speed=100)
    test = await planned(server, StepTestOptions(None, None, None, 1000.0, 1.0))
    running = asyncio.create_task(step_live(test, ConnectionSettings(server.url)))
    await until(lambda: test.rows)
    with pytest.raises(FccuError, match="owned by 'step-test'"):
        await planned(server)
    await (await join(server)).call("Simulation.Reset")
    with pytest.raises(FccuError, match="was reset"):
        await running


async def test_a_scenario_that_ends_early_leaves_the_inputs_as_they_were(serve, join, tmp_path):
    (tmp_path / "s.toml").write_text("format = 1\nduration = 60\n")
    server = await serve(tmp_path / "s.toml")
    test = await planned(server)
    with pytest.raises(FccuError, match="ended"):
        await step_live(test, ConnectionSettings(server.url))
    assert test.rows[-1][1] > test.starts[0]
    assert await (await join(server)).read("Inputs.CatalystFlow") == test.starts[0]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
async def test_an_interrupted_test_puts_the_inputs_back_and_keeps_its_record(serve, join, start, tmp_path):
    server = await serve(plant="reference", paused=False, speed=200)
    tags = await join(server)
    before = await tags.read("Inputs.CatalystFlow")
    process = start("identify", server.url, "--hold", "1000", "--period", "10", "--out", "a")
    await tags.reaches("Inputs.CatalystFlow", lambda value: value > before)
    process.popen.send_signal(signal.SIGINT)
    assert await asyncio.to_thread(process.finish) == 130, process.output
    assert await tags.read("Inputs.CatalystFlow") == before
    assert float(read_csv(tmp_path / "a" / "record.csv")[-1]["Inputs.CatalystFlow"]) > before
