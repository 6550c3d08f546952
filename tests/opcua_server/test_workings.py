"""Tuning and forecasts over OPC UA, for a stock client and for the controller process."""

import asyncio
import json
import math
import os

import pytest
from asyncua import ua
from support import PASSWORD, connected, free_port, read_trend, toml, users_file

from fccu_controllers.config import load_controller
from fccu_controllers.runtime import opcua_forecasts
from fccu_controllers.runtime.opcua_client import ControllerClient
from fccu_controllers.runtime.opcua_connection import ConnectionSettings
from fccu_opcua_server.address_space import build
from fccu_simulator.protocol import MAX_SPEED

AIR, CATALYST, RISER = "Inputs.AirFlow", "Inputs.CatalystFlow", "Measurements.RiserTemperature"
GAIN, DERIVATIVE_TIME = "Control.CatalystFlow.Gain", "Control.CatalystFlow.DerivativeTime"
NOTHING = ua.Variant([], ua.VariantType.Double)
FORECAST = {"times": [0, 30], "values": {RISER: [770, 771], CATALYST: [294, 245]}, "limits": {}}


async def next_sample(tags, moves=NOTHING):
    while not (sample := await tags.call("Control.Exchange", moves))[1]:
        moves = NOTHING
    return sample


async def forecasts(tags):
    return json.loads(await tags.read("Simulation.Forecasts"))


def publish(tags, **changes):
    return tags.status("Control.PublishForecast", json.dumps(FORECAST | changes))


@pytest.fixture
async def attached(serve, join):
    """A stock client that holds the first sample of a running plant, and another client."""
    server = await serve(speed=MAX_SPEED, paused=False, needs_controller="to start")
    controller, other = await join(server), await join(server)
    await controller.call("Control.Attach", "mine", 10.0, [CATALYST, AIR], [GAIN, DERIVATIVE_TIME], 60.0)
    await next_sample(controller)
    return controller, other


async def test_a_stock_client_offers_a_gain_and_gets_each_new_one_in_its_sample(attached):
    controller, engineer = attached
    assert await engineer.write(GAIN, 1.0) == "BadInvalidState"
    await controller.call("Control.OfferTuning", CATALYST, RISER, -0.5, math.nan, 4)
    assert json.loads(await engineer.read("Control.CatalystValve.Tuning")) == {
        "input": CATALYST,
        "output": RISER,
        "ranges": {GAIN: [-10, 0], DERIVATIVE_TIME: [0, 1e6]},
    }
    assert (await next_sample(controller))[1] == [-0.5, 4]
    writes = [(GAIN, 1.0), ("Control.CatalystFlow.IntegralTime", 9.0), (GAIN, -2.0)]
    assert [await engineer.write(*each) for each in writes] == ["BadOutOfRange", "BadInvalidState", "Good"]
    assert (await next_sample(controller, [294.0, 25.0]))[1] == [-2, 4]


async def test_a_bad_offer_is_refused(attached):
    controller, other = attached
    assert await other.status("Control.OfferTuning", CATALYST, RISER, 1.0) == "BadInvalidState"
    for arguments, code in [
        (("Inputs.FeedFlow", RISER, 1.0), "BadInvalidArgument"),
        ((RISER, RISER, 1.0), "BadInvalidArgument"),
        ((CATALYST, "TrueValues.RiserTemperature", 1.0), "BadInvalidArgument"),
        ((CATALYST, "Riser", 1.0), "BadNodeIdUnknown"),
        ((CATALYST, RISER), "BadInvalidArgument"),
        ((CATALYST, RISER, 1.0, 60.0), "BadInvalidArgument"),  # its samples lack the integral time
        (("Inputs.CatalystValve", RISER, 1.0), "BadInvalidArgument"),  # they have the other scale's gain
        ((CATALYST, RISER, math.inf), "BadOutOfRange"),
        ((CATALYST, RISER, 1.0, 1.0, 1.0, 1.5), "BadOutOfRange"),
    ]:
        assert await controller.status("Control.OfferTuning", *arguments) == code, arguments
    assert await other.read("Control.CatalystFlow.Tuning") == ""


async def test_a_forecast_is_served_in_both_scales_and_holds_nothing_that_is_hidden(attached):
    controller, other = attached
    assert await publish(other) == "BadInvalidState"
    assert await publish(controller, limits={CATALYST: {"low": 245}}) == "Good"
    for tag in ("TrueValues.RiserTemperature", "Disturbances.CokeFactor", "Inputs.FeedFlow"):
        assert await publish(controller, values={tag: [1, 1]}) == "BadInvalidArgument"
    served = (await forecasts(other))["mine"]
    assert served["values"] == FORECAST["values"] | {"Inputs.CatalystValve": pytest.approx([60, 50])}
    assert served["limits"]["Inputs.CatalystValve"] == {"low": pytest.approx(50)}


async def test_a_forecast_whose_times_count_from_its_sample_is_refused(attached):
    controller, _ = attached
    for _ in range(3):
        assert await publish(controller) == "Good"
        await next_sample(controller, [294.0, 25.0])
    assert await publish(controller) == "BadInvalidArgument"


@pytest.mark.parametrize("cause", ["withdrawn", "detached", "reset", "manual", "passed"])
async def test_a_stale_forecast_is_gone(attached, cause):
    controller, other = attached
    await publish(controller)
    await other.write("Control.AirFlow.Manual", True)  # the forecast plans no move of this input
    await next_sample(controller, [294.0, 25.0])
    assert list(await forecasts(other)) == ["mine"]
    if cause == "withdrawn":
        await controller.call("Control.PublishForecast", "")
    elif cause == "detached":
        await controller.call("Control.Detach")
    elif cause == "reset":
        await other.call("Simulation.Reset")
        assert await publish(controller) == "Good"  # made before the reset, and arriving after it
    elif cause == "manual":
        await other.write("Control.AirFlow.Manual", False)
        await other.write("Control.CatalystValve.Manual", True)
    else:
        await next_sample(controller, [294.0, 25.0])
        await next_sample(controller, [294.0, 25.0])
    assert await forecasts(other) == {}


@pytest.fixture
def control(stack):
    """Runs a bundled controller's OPC UA client in this process."""

    def started(server, name):
        client = ControllerClient(load_controller(name), ConnectionSettings(server.url), 10)
        stack.callback((task := asyncio.create_task(client.run())).cancel)
        return task

    return started


async def test_the_last_forecast_arrives_when_the_plant_stops(serve, join, control, monkeypatch):
    monkeypatch.setattr(opcua_forecasts, "LEAST_INTERVAL", 0.4)
    server = await serve(speed=MAX_SPEED)
    tags = await join(server)
    control(server, "qdmc")
    await tags.reaches("Control.AirFlow.Owner", "qdmc")
    await tags.call("Simulation.Step", 630.0)
    await tags.reaches("Simulation.Forecasts", lambda text: '"times":[600.0,' in text)
    await tags.write("Malfunctions.RiserTemperature.Failed", True)
    await tags.call("Simulation.Step", 60.0)
    await tags.reaches("Simulation.Forecasts", "{}")


async def test_a_forecast_that_the_server_refuses_does_not_stop_control(
    serve, join, control, monkeypatch, caplog
):
    monkeypatch.setattr("fccu_simulator.forecast.MOST_CHARACTERS", 10)
    server = await serve(speed=MAX_SPEED)
    tags = await join(server)
    control(server, "qdmc")
    await tags.reaches("Control.AirFlow.Owner", "qdmc")
    await tags.call("Simulation.Step", 600.0)
    assert await tags.read("Control.AirFlow.Owner") == "qdmc"
    assert caplog.text.count("does not show the forecast") == 1


async def test_the_controller_works_with_a_server_of_the_first_release(serve, join, control, monkeypatch):
    methods = build.control_methods
    released = ("Control.Attach", "Control.Exchange", "Control.Detach")
    monkeypatch.setattr(
        build, "control_methods", lambda each: [m for m in methods(each) if m.name in released]
    )
    server = await serve(speed=MAX_SPEED)
    for name in ("Control.CatalystValve.Tuning", "Simulation.Forecasts"):
        del server._internal_server.aspace._nodes[ua.NodeId(name, 2)]
    tags = await join(server)
    control(server, "pi")
    await tags.reaches("Control.AirFlow.Owner", "pi")
    await tags.write("Setpoints.RiserTemperature", await tags.read(RISER) + 3)
    await tags.call("Simulation.Step", 60.0)
    assert await tags.read(CATALYST) > 294.5 and await tags.read(GAIN) == 0


@pytest.mark.slow
def test_a_retuning_scenario_gives_the_same_numbers_in_two_processes(start, tmp_path):
    scenario = toml(
        tmp_path,
        "retune",
        f"""
        duration = "10 min"
        event = [
            {{ at = 0, set = {{ "{GAIN}" = 0.8, "Setpoints.RiserTemperature" = 774 }} }},
            {{ at = 35, set = {{ "Control.CatalystFlow.DerivativeTime" = 15, "Control.AirFlow.IntegralTime" = 50 }} }},
            {{ at = 90, set = {{ "Control.CatalystFlow.SetpointWeight" = 0.3, "{GAIN}" = 0.4 }} }},
        ]
        """,
    )
    options = ("--scenario", scenario, "--controller", "pi")
    assert start("run", *options, "--port", 0, "--speed", "max", "--out", "wire").finish() == 0
    assert start("simulate", *options, "--out", "here").finish() == 0
    assert (tmp_path / "wire/trend.csv").read_text() == (tmp_path / "here/trend.csv").read_text()
    assert read_trend(tmp_path / "wire")[GAIN][[0, -1]].tolist() == [0.8, 0.4]


@pytest.mark.slow
async def test_a_retuning_needs_its_role_and_outlasts_both_processes(start, tmp_path):
    options = ("--port", free_port(), "--paused", "--state", "state", "--users", users_file(tmp_path))
    server = start("serve", *options)
    control = ("control", "pi", "--url", server.url, "--user", "controller")
    login = os.environ | {"FCCU_PASSWORD": PASSWORD}
    controller = start(*control, env=login)
    statuses = {}
    for role, gain in [("instructor", 0.7), ("controller", 0.8), ("operator", 0.9), ("viewer", 1.0)]:
        async with connected(server.url, role) as tags:
            await tags.reaches("Control.CatalystFlow.Tuning", bool)
            statuses[role] = await tags.write(GAIN, gain)
    assert list(statuses.values()) == ["Good", "Good", "BadUserAccessDenied", "BadUserAccessDenied"]

    async with connected(server.url, "instructor") as tags:
        controller.kill()
        await tags.reaches(GAIN, 0)
        start(*control, env=login)
        await tags.reaches(GAIN, 0.8)
    server.popen.terminate()
    server.finish()
    async with connected(start("serve", *options).url, "instructor") as tags:
        await tags.reaches(GAIN, 0.8)
        await tags.call("Simulation.Step", 90.0)
        await tags.write(GAIN, 0.3)
        await tags.call("Simulation.Backtrack", 60.0)
        assert await tags.read(GAIN) == 0.8
