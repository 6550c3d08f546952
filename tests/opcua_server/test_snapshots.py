import asyncio
import shutil

import pytest
from support import connected, read_trend, toml

from fccu_opcua_server.runtime.checkpoints import StateFolder

SCENARIO = """
    plant = "unit"
    duration = "25 min"
    event = [
        { at = 120, set = { "Setpoints.RiserTemperature" = 780.0, "Malfunctions.CycloneTemperature.Drift" = 5.0 } },
        { at = 400, set = { "Malfunctions.StrippingSteamLoss" = 0.9, "Malfunctions.HeavyFeed" = 0.1 }, ramp = 400 },
        { when = { tag = "Alarms.StrippingSteamLow.Active", equals = true }, set = { "Inputs.FeedFlow" = 39.0 } },
    ]
"""


@pytest.mark.slow
async def test_a_new_server_with_nqdmc_continues_a_snapshot_exactly(start, tmp_path):
    scenario = toml(tmp_path, "s", SCENARIO)
    runs = {}
    for name in ("first", "second"):
        server = start(
            "serve", "--scenario", scenario, "--paused", "--port", 0, "--state", name, "--out", f"{name}-out"
        )
        runs[name] = server, start("control", "nqdmc", "--url", server.url, "--wait", "forever")
    for name, (server, _) in runs.items():
        async with connected(server.url) as tags:
            await tags.reaches("Control.AirFlow.Owner", "nqdmc")
            if name == "first":
                await tags.call("Simulation.Step", 615.0)
                await tags.call("Simulation.SaveSnapshot", "mid run")
            else:
                shutil.copytree(tmp_path / "first" / "snapshots", tmp_path / "second" / "snapshots")
                await tags.call("Simulation.RestoreSnapshot", "mid run")
            await tags.call("Simulation.Step", 900.0)
            assert await tags.read("Alarms.StrippingSteamLow.State") == "unacknowledged"
        server.popen.terminate()
    for server, _ in runs.values():
        await asyncio.to_thread(server.finish)
    first, second = read_trend(tmp_path / "first-out"), read_trend(tmp_path / "second-out")
    assert (second["Time"][0], second["Time"][-1], second["Inputs.FeedFlow"][-1]) == (620, 1500, 39)
    assert all((first[name][62:] == second[name]).all() for name in first)


async def test_a_snapshot_that_cannot_be_restored_leaves_the_plant_untouched(serve, join, stack, tmp_path):
    folder = tmp_path / "ours" / "snapshots"
    other = await join(await serve(plant="unit", state=stack.enter_context(StateFolder(tmp_path / "theirs"))))
    await other.call("Simulation.SaveSnapshot", "foreign")
    shutil.copytree(tmp_path / "theirs" / "snapshots", folder)
    server = await serve(state=stack.enter_context(StateFolder(tmp_path / "ours")))
    tags = await join(server)
    await tags.call("Simulation.SaveSnapshot", "good")
    good = (folder / "good.json").read_bytes()
    (folder / "cut.json").write_bytes(good[:-100])
    (folder / "edited.json").write_bytes(good.replace(b"25.378", b"25.379"))
    (tmp_path / "ours" / "outside.json").write_bytes(good)
    await tags.call("Simulation.Step", 30.0)
    before = server.simulation.save()
    paths = ["../outside", str(tmp_path / "ours" / "outside"), "a\\b", "C:x", "", "..", "nul", "x" * 65]
    for name in ("foreign", "cut", "edited", *paths):
        assert await tags.status("Simulation.RestoreSnapshot", name) == "BadInvalidArgument", name
    for name in (*paths, "design"):
        assert await tags.status("Simulation.SaveSnapshot", name) == "BadInvalidArgument", name
    assert await tags.status("Simulation.RestoreSnapshot", "absent") == "BadNotFound"
    assert server.simulation.save() == before
    assert await tags.status("Simulation.RestoreSnapshot", "good") == "Good"


async def test_backtracking_undoes_a_trip_and_a_starting_condition_can_be_restored(serve, join):
    tags = await join(await serve(plant="unit"))
    await tags.call("Simulation.Step", 200.0)
    reading = await tags.read("Measurements.RiserTemperature")
    await tags.write("Safety.Trip", True)
    await tags.call("Simulation.Step", 100.0)
    assert await tags.call("Simulation.Backtrack", 199.0) == 180
    assert (await tags.read("Safety.FirstOut"), await tags.read("Alarms.UnitTripped.State")) == ("", "normal")
    await tags.call("Simulation.Step", 20.0)
    assert await tags.read("Measurements.RiserTemperature") == reading
    conditions, _, times = await tags.call("Simulation.ListSnapshots")
    assert (conditions, times) == (["design", "turndown", "full-burn", "hot-standby"], [0, 60, 120, 180])
    assert await tags.status("Simulation.Backtrack", 240.0) == "BadOutOfRange"
    await tags.call("Simulation.RestoreSnapshot", "hot-standby")
    assert (await tags.read("Simulation.Time"), await tags.read("Safety.LowFeed.Bypass")) == (0, True)
    assert await tags.read("Measurements.RegeneratorTemperature") == pytest.approx(930, abs=1)


async def test_automatic_snapshots_thin_out_with_age(serve, join):
    tags = await join(await serve())
    await tags.call("Simulation.Step", 12 * 3600.0)
    *_, times = await tags.call("Simulation.ListSnapshots")
    assert times[-60:] == list(range(11 * 3600, 12 * 3600, 60))
    assert times[:-60] == list(range(3600, 11 * 3600, 600))
