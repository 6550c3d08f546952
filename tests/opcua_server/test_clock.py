import asyncio
import math
import time

import psutil
import pytest
from support import toml, until


async def test_step_returns_once_the_tags_show_the_new_time(serve, join):
    tags = await join(await serve())
    await tags.call("Simulation.Step", 600)
    assert await tags.read("Simulation.Time") == 600
    assert await tags.write("Simulation.StepTo", 900) == "Good"
    await tags.reaches("Simulation.Time", 900)
    assert await tags.read("Simulation.Paused")


async def test_a_step_that_cannot_be_taken_is_refused(serve, join):
    tags = await join(await serve())
    await tags.call("Simulation.Step", 10)
    for seconds in (0.0, -1.0, 0.5, 1e9, math.nan, math.inf):
        assert await tags.status("Simulation.Step", seconds) == "BadOutOfRange"
    assert await tags.status("Simulation.Step") == "BadArgumentsMissing"
    assert await tags.status("Simulation.Step", 1.0, 1.0) == "BadTooManyArguments"
    assert await tags.status("Simulation.Step", "ten") == "BadTypeMismatch"
    assert await tags.write("Simulation.StepTo", 5.0) == "BadOutOfRange"
    assert await tags.read("Simulation.Time") == 10
    await tags.write("Simulation.Paused", False)
    assert await tags.status("Simulation.Step", 1.0) == "BadInvalidState"
    assert await tags.write("Simulation.StepTo", 500.0) == "BadInvalidState"


async def test_a_long_step_does_not_block_its_own_connection_and_a_reset_ends_it(serve, join):
    tags = await join(await serve())
    stepping = asyncio.create_task(tags.status("Simulation.Step", 86400.0))
    await tags.reaches("Simulation.Time", lambda now: 0 < now < 86400)
    await tags.call("Simulation.Reset")
    assert await stepping == "BadInvalidState"
    assert await tags.read("Simulation.Time") == 0


async def test_reset_brings_back_the_start_and_the_scenario_plays_again(serve, join, tmp_path):
    scenario = toml(tmp_path, "s", 'duration = 60\n[[event]]\nat = 30\nset = {"Inputs.AirFlow" = 27}')
    tags = await join(await serve(scenario))
    ends = []
    for _ in range(2):
        assert await tags.read("Inputs.AirFlow") == 25.378
        await tags.call("Simulation.Step", 100)
        assert (await tags.read("Simulation.Time"), await tags.read("Simulation.Finished")) == (60, True)
        assert await tags.status("Simulation.Step", 1) == "BadInvalidState"
        ends.append(await tags.read("Measurements.CycloneTemperature"))
        await tags.call("Simulation.Reset")
    assert ends[0] == ends[1] > 989


@pytest.mark.parametrize("speed", [1, 60, 1000])
async def test_the_clock_is_never_ahead_and_makes_up_for_a_stall(start, join, speed):
    server = start("serve", "--paused", "--port", 0, "--speed", speed)
    tags = await join(server)
    earliest = time.perf_counter()
    await tags.write("Simulation.Paused", False)
    await tags.reaches("Simulation.Time", lambda now: now > 0)
    latest = time.perf_counter() - await tags.read("Simulation.Time") / speed
    process = psutil.Process(server.popen.pid)
    process.suspend()
    await asyncio.sleep(1.3)  # the stall itself
    process.resume()

    async def on_time():
        least = (time.perf_counter() - latest) * speed
        now = await tags.read("Simulation.Time")
        assert now <= (time.perf_counter() - earliest) * speed
        return now >= 0.99 * least

    # If the clock did not catch up after the stall, it could not come within 1 % before this timeout.
    await until(on_time, timeout=30)
    assert await tags.read("Simulation.Overruns") > 0


async def test_a_machine_that_cannot_keep_up_shows_it(serve, join):
    tags = await join(await serve(paused=False, speed=900_000))
    await tags.reaches("Simulation.Overruns", lambda count: count > 0)
    await tags.reaches("Simulation.AchievedSpeed", lambda speed: 0 < speed < 900_000)


async def test_a_solver_failure_pauses_the_plant_at_its_last_good_state(start, join, tmp_path):
    plant = toml(
        tmp_path, "p", 'model = "reference"\nparameters.regenerator.burn_heat = 1e30\nstart.steady = false'
    )
    server = start("serve", "--plant", plant, "--port", 0)
    tags = await join(server)
    await tags.reaches("Simulation.Paused", True)
    server.expect("the solver failed at 0 s")
    data = await tags.node("Measurements.RegeneratorTemperature").read_data_value(raise_on_bad_status=False)
    assert (data.Value.Value, data.StatusCode.name) == (
        pytest.approx(965.4, abs=0.01),
        "UncertainLastUsableValue",
    )
    assert await tags.status("Simulation.Step", 1.0) == "BadInvalidState"
