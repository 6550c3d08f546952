import asyncio

import pytest
from asyncua import ua
from hypothesis import given, settings
from hypothesis import strategies as st
from support import connected, users_file

from fccu_simulator.tags.table import Role

ALL, NONE = "viewer operator controller instructor", ""
# tag: a value to write, who may read it, who may write it
TAGS = {
    "Measurements.RiserTemperature": (700.0, ALL, NONE),
    "TrueValues.RiserTemperature": (700.0, "instructor", NONE),
    "Inputs.FeedFlow": (41.0, ALL, "operator controller instructor"),
    "Setpoints.RiserTemperature": (778.0, ALL, "operator controller instructor"),
    "Control.FeedFlow.Manual": (True, ALL, "operator instructor"),
    "Control.FeedFlow.Owner": ("me", ALL, NONE),
    "Disturbances.CokeFactor": (1.01, "instructor", "instructor"),
    "Malfunctions.RiserTemperature.Bias": (1.0, "instructor", "instructor"),
    "Simulation.Time": (5.0, ALL, NONE),
    "Simulation.Scenario": ("mine", "instructor", NONE),
    "Simulation.Speed": (2.0, ALL, "instructor"),
    "Simulation.Paused": (True, ALL, "instructor"),
    "Simulation.StepTo": (0.0, ALL, "instructor"),
    "Alarms.RiserTemperatureHigh.State": ("normal", ALL, NONE),
    "Alarms.RiserTemperatureHigh.Acknowledged": (True, ALL, "operator instructor"),
    "Alarms.RiserTemperatureHigh.ShelvedFor": (0.0, ALL, "operator instructor"),
}
UNIT_TAGS = {
    "Loops.StripperLevel.Manual": (True, ALL, "operator instructor"),
    "Loops.StripperLevel.Output": (50.0, ALL, "operator instructor"),
    "Safety.Reset": (True, ALL, "operator instructor"),
    "Safety.LowFeed.Bypass": (False, ALL, "operator instructor"),
    "Safety.Tripped": (True, ALL, NONE),
    "Malfunctions.AirBlowerTrip": (0.0, "instructor", "instructor"),
}
# method: its arguments, who may call it
METHODS = {
    "Simulation.Step": ([1.0], "instructor"),
    "Simulation.Reset": ([], "instructor"),
    "Simulation.Schedule": (["Inputs.FeedFlow", 41.0, 60.0], "instructor"),
    "Simulation.ListScheduled": ([], "instructor"),
    "Control.Attach": (["mine", 10.0, ["Inputs.AirFlow"], ["Inputs.AirFlow"]], "controller instructor"),
    "Control.Exchange": ([ua.Variant([], ua.VariantType.Double)], "controller instructor"),
    "Control.Detach": ([], "controller instructor"),
}
SHELF = "Alarms.RiserTemperatureHigh.ShelvingState"
# In an order in which each can succeed. They take text, or any number, so malformed calls leave them out.
LATER_METHODS = {
    "Simulation.Backtrack": ([0.0], "instructor"),
    "Simulation.SaveSnapshot": (["mine"], "instructor"),
    "Simulation.RestoreSnapshot": (["mine"], "instructor"),
    "Simulation.ListSnapshots": ([], "instructor"),
    f"{SHELF}.TimedShelve": ([60_000.0], "operator instructor"),
    f"{SHELF}.OneShotShelve": ([], "operator instructor"),
    f"{SHELF}.Unshelve": ([], "operator instructor"),
}


def verdict(role, allowed):
    return "Good" if role in allowed.split() else "BadUserAccessDenied"


async def test_every_role_against_every_kind_of_tag_and_method(start, join, tmp_path):
    server = start("serve", "--plant", "unit", "--paused", "--port", 0, "--users", users_file(tmp_path))
    for role in Role:
        tags = await join(server, user=role.value)
        for name, (value, readers, writers) in (TAGS | UNIT_TAGS).items():
            node = tags.node(name)
            assert (await node.read_data_value(False)).StatusCode.name == verdict(role, readers), (role, name)
            assert await tags.write(name, value) == (verdict(role, writers) if writers else "BadNotWritable")
            level = await node.get_user_access_level()
            assert (ua.AccessLevel.CurrentRead in level) == (role in readers.split())
            assert (ua.AccessLevel.CurrentWrite in level) == (role in writers.split())
        for name, (arguments, callers) in (METHODS | LATER_METHODS).items():
            assert await tags.status(name, *arguments) == verdict(role, callers), (role, name)
            executable = await tags.node(name).read_attribute(ua.AttributeIds.UserExecutable)
            assert executable.Value.Value == (role in callers.split())
        for name in ("Acknowledge", "AddComment"):
            status = await tags.status(
                f"Alarms.RiserTemperatureHigh.{name}", b"none", ua.LocalizedText("seen")
            )
            assert status == verdict(role, "operator instructor").replace("Good", "BadEventIdUnknown")
        if role is Role.CONTROLLER:
            peek = ["mine", 10.0, ["Inputs.AirFlow"], ["Disturbances.CokeFactor"]]
            assert await tags.status("Control.Attach", *peek) == "BadUserAccessDenied"
    server.expect(r"write Inputs.FeedFlow, by operator at 127.0.0.1:\d+: set to 41 kg/s")
    server.expect(r"call Simulation.Step, by instructor at 127.0.0.1:\d+: called with \[1.0\]")
    server.expect(r"refused Simulation.Reset, by viewer at .*only the role instructor")


T = ua.VariantType
NOT_A_NUMBER = st.one_of(
    st.just(ua.Variant()),
    st.text(max_size=20).map(ua.Variant),
    st.binary(max_size=20).map(ua.Variant),
    st.lists(st.floats(), min_size=1, max_size=3).map(ua.Variant),
    st.just(ua.Variant([[1.0, 2.0], [3.0, 4.0]])),
    st.just(ua.Variant(ua.Range(1, 2))),
    st.just(ua.Variant(ua.NodeId(5))),
    st.uuids().map(ua.Variant),
)
OUT_OF_RANGE = st.one_of(
    st.sampled_from([float("nan"), float("inf"), -float("inf")]).map(ua.Variant),
    st.floats(min_value=1e11).map(ua.Variant),
    st.floats(max_value=-1e5, width=32).map(lambda x: ua.Variant(x, T.Float)),
    st.integers(2**40, 2**64 - 1).map(lambda n: ua.Variant(n, T.UInt64)),
)
ANYTHING = NOT_A_NUMBER | OUT_OF_RANGE
WRITABLE = [name for name, (*_, writers) in TAGS.items() if writers]


def test_malformed_writes_and_calls_leave_the_plant_unchanged_and_the_server_up(start, tmp_path):
    server = start("serve", "--paused", "--port", 0, "--state", "state")
    with asyncio.Runner() as runner:
        connection = connected(server.url)
        tags = runner.run(connection.__aenter__())
        everything = [tags.node(name) for name in TAGS]
        before = runner.run(tags.client.read_values(everything))

        @settings(max_examples=150)
        @given(
            st.sampled_from(WRITABLE), ANYTHING, st.sampled_from([*METHODS]), st.lists(ANYTHING, max_size=6)
        )
        def attempt(name, value, method, arguments):
            assert runner.run(tags.write(name, value)).startswith(("BadOutOfRange", "BadTypeMismatch"))
            if arguments or METHODS[method][0]:
                status = runner.run(tags.status(method, *arguments))
                assert status.startswith("Bad")
                assert status not in ("BadInternalError", "BadUnexpectedError")

        attempt()
        assert runner.run(tags.client.read_values(everything)) == before
        runner.run(tags.call("Simulation.Step", 10.0))
        assert runner.run(tags.read("Measurements.RiserTemperature")) == pytest.approx(before[0], abs=1e-6)
        runner.run(connection.__aexit__(None, None, None))
    assert "Traceback" not in server.output
