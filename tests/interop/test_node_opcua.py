"""A client that shares no code with the server."""

import pytest
from support import PASSWORD, ROOT, toml, users_file, wait_for
from tools import require_node

SETPOINT = "Setpoints.RiserTemperature"
POLICIES = ("Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss", "Basic256Sha256")
RAMP = f"""
[[event]]
at = 0
set = {{ "{SETPOINT}" = 700.0 }}

[[event]]
at = 10
set = {{ "{SETPOINT}" = 710.0 }}
ramp = 100
"""


def log_in(node, url):
    """Connect with each security policy in turn, and keep the last connection open."""
    login = {"userName": "instructor", "password": PASSWORD}
    with pytest.raises(RuntimeError, match="BadUserAccessDenied"):
        node.connect(url, login | {"policy": POLICIES[0], "password": "wrong horse"})
    for policy in POLICIES:
        node.disconnect()
        node.connect(url, login | {"policy": policy})
        assert node.read("Simulation.Paused")["value"] is True


@pytest.mark.parametrize("encrypted", [False, True], ids=["plain", "encrypted"])
def test_node_opcua_browses_reads_subscribes_writes_calls_and_reads_history(node, start, tmp_path, encrypted):
    guard = ("--users", users_file(tmp_path), "--encrypted-only") if encrypted else ()
    server = start("serve", "--port", 0, "--paused", "--scenario", toml(tmp_path, "ramp", RAMP), *guard)
    if encrypted:
        log_in(node, server.url)
    else:
        node.connect(server.url, {})

    assert "ns=2;s=Measurements" in node.browse("i=85")
    assert {"ns=2;s=Measurements.RiserTemperature", "ns=2;s=Measurements.GasolineYield"} < {
        *node.browse("Measurements")
    }
    assert node.analog("Inputs.AirFlow") == {"unit": "kg/s", "unitId": 4933459, "range": [0, 60]}

    assert node.call("Simulation", "Simulation.Step", 10) == "Good"
    every, absolute, percent = (
        node.watch(SETPOINT, *deadband) for deadband in (("None", 0), ("Absolute", 2.5), ("Percent", 1.8))
    )
    for _ in range(10):
        assert node.call("Simulation", "Simulation.Step", 10) == "Good"
        wait_for(lambda: node.heard(every)[-1:] == [node.read(SETPOINT)["value"]])
    assert node.heard(absolute) == pytest.approx([700, 703, 706, 709], abs=0.11)
    assert node.heard(percent) == pytest.approx([700, 705, 710], abs=0.11)

    writes = node.watchEvents("PlantEventType", ["SourceName", "2:Kind", "2:Who", "2:SimulationTime"])
    assert node.write("Inputs.AirFlow", 26) == "Good"
    assert node.write("Inputs.AirFlow", 61) == "BadOutOfRange"
    assert node.read("Inputs.AirFlow")["value"] == 26
    assert node.call("Simulation", "Simulation.Step", "ten") == "BadTypeMismatch"
    event = wait_for(
        lambda: [
            each
            for each in node.heard(writes)
            if each["2:Kind"] == "write" and each["SourceName"] == "Inputs.AirFlow"
        ]
    )[0]
    assert event["2:SimulationTime"] == 110
    assert event["2:Who"].startswith("instructor at" if encrypted else "anonymous at")

    def history():
        pages = node.history(SETPOINT, 1)
        stored = [each["value"] for page in pages for each in page]
        return (pages, stored) if stored[-1:] == [710] else None

    pages, stored = wait_for(history)
    assert max(map(len, pages)) == 1 < len(stored)
    assert stored == sorted(stored)
    assert stored[0] == 700


def test_node_opcua_receives_an_alarm_refreshes_and_acknowledges_it(node, start):
    node.connect(start("serve", "--port", 0, "--paused").url, {})
    fields = ["EventId", "EventType", "ConditionId", "Message", "ActiveState.Id", "AckedState.Id", "Comment"]
    alarms = node.watchEvents("i=2915", fields)  # AlarmConditionType

    def heard(count):
        return wait_for(lambda: len(events := node.heard(alarms)) >= count and events)

    assert node.write("Malfunctions.RiserTemperature.Bias", 30) == "Good"
    assert node.call("Simulation", "Simulation.Step", 10) == "Good"
    (raised,) = heard(1)
    assert raised["ConditionId"] == "ns=2;s=Alarms.RiserTemperatureHigh"
    assert (raised["Message"], raised["ActiveState.Id"], raised["AckedState.Id"]) == (
        "Riser temperature high",
        True,
        False,
    )

    assert node.refresh() == "Good"
    _, begin, again, end = heard(4)
    assert (begin["EventType"], again, end["EventType"]) == ("ns=0;i=2787", raised, "ns=0;i=2788")
    assert node.standing() == ["RiserTemperatureHigh"]

    assert node.acknowledge(raised["ConditionId"], raised["EventId"], "seen") == "Good"
    assert (heard(5)[4]["AckedState.Id"], heard(5)[4]["Comment"]) == (True, "seen")
    assert node.read("Alarms.RiserTemperatureHigh.State")["value"] == "acknowledged"


def test_the_javascript_controller_passes_fccu_test(start, node_environment):
    command = [require_node(), ROOT / "examples" / "node" / "pi.mjs"]
    judge = start("test", "quick-check", "--port", 0)
    controller = start(judge.url, command=command, env=node_environment)
    assert controller.finish() == 0, controller.output
    assert judge.finish() == 0, judge.output
    assert "PASSED" in judge.output
