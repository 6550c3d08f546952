import asyncio

import pytest
from asyncua import ua
from support import until

from fccu_opcua_server.runtime import speed_monitor
from fccu_opcua_server.runtime.speed_monitor import SpeedMonitor
from fccu_simulator.protocol import MAX_SPEED


def warnings_in(steps):
    """Each step of 1 s at speed 10 gives the wall seconds that the server and the controller take."""
    found, now = [], 0.0
    monitor = SpeedMonitor(lambda *entry: found.append(entry[-1]))
    for time, (work, wait) in enumerate(steps):
        now = max(now, time / 10)
        monitor.observe(now, time, 10, is_late=now > time / 10 + 0.1)
        monitor.begin_wait(now + work)
        monitor.end_wait(now := now + work + wait)
    return found


def test_a_slow_server_warns_once_however_long_it_lasts():
    assert warnings_in([(0.2, 0)] * 2000) == ["the server cannot keep speed 10; it reaches about 5"]


def test_a_slow_controller_or_one_stall_gives_no_warning():
    assert warnings_in([(0.05, 0.5)] * 200) == []
    assert warnings_in([(30, 0)] + [(0.05, 0)] * 1000) == []


def test_a_server_that_falls_behind_often_warns_once_a_minute_at_most():
    ten_seconds = [(0.2, 0)] * 25 + [(0, 0)] * 75
    assert len(warnings_in(ten_seconds * 15)) == 3


@pytest.mark.parametrize(
    ("speed", "in_lockstep", "count"), [(900_000, False, 1), (MAX_SPEED, False, 0), (100, True, 0)]
)
async def test_only_a_paced_server_that_is_itself_too_slow_says_so(
    serve, join, monkeypatch, speed, in_lockstep, count
):
    monkeypatch.setattr(speed_monitor, "WINDOW", 0.1)
    tags, found = await join(server := await serve(speed=speed)), []
    server.simulation.listen(lambda entry: entry.kind == "warning" and found.append(entry.source))
    if in_lockstep:
        await tags.call(
            "Control.Attach", "slow", 1.0, ua.Variant([], ua.VariantType.String), ["Inputs.FeedFlow"]
        )
    await tags.write("Simulation.Paused", False)
    for _ in range(10):
        await asyncio.sleep(0.05)  # the slow controller's own work
        if in_lockstep:
            await tags.call("Control.Exchange", ua.Variant([], ua.VariantType.Double), "", "")
    await until(lambda: len(found) >= count and (speed == MAX_SPEED or server.clock.overruns))
    assert found == ["Simulation.Speed"] * count
