import contextlib
import math
import re
import socket
import struct
import subprocess
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modbus import Modbus, Refused, StlPlc, words
from support import PASSWORD, PATIENCE, free_port, read_csv, toml, users_file, wait_for
from tools import require

pytestmark = pytest.mark.slow

PLANT = "complex"
CATALYST, AIR = 4, 6  # holding registers
DISABLED, ENABLED, DROPPED = range(3)
INPUTS = ["Inputs.CatalystFlow", "Inputs.AirFlow"]


def refusal(action, *arguments):
    with pytest.raises(Refused) as refused:
        action(*arguments)
    return refused.value.args[0]


@pytest.mark.parametrize("word_order", ["high-first", "low-first"])
def test_mbpoll_reads_and_writes_by_the_exported_map(start, fccu, gateway, observe, word_order):
    program = require("mbpoll")
    server = start("serve", "--plant", "unit", "--port", 0, "--paused")
    fccu("export", "modbus", "--plant", "unit", "--out", "map.csv")
    rows = {(row["Tag"], row["Type"]): row for row in read_csv("map.csv")}
    plant, port = observe(server), gateway(server, "--word-order", word_order).port

    def mbpoll(name, data_type, *values):
        row = rows[name, data_type]
        table = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}[row["Table"]]
        options = ["-t", table + ":float" * (data_type == "float32"), *["-B"] * (word_order == "high-first")]
        command = [
            program,
            "-0",
            "-1",
            "-o",
            10,
            "-p",
            port,
            "-r",
            row["Address"],
            *options,
            "127.0.0.1",
            *values,
        ]
        output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout
        return None if values else float(re.search(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)[1])

    riser = "Measurements.RiserTemperature"
    low, scale = (float(rows[riser, "uint16"][column]) for column in ("Low", "Scale"))
    assert mbpoll(riser, "float32") == pytest.approx(plant[riser], abs=1e-3)
    assert low + scale * mbpoll(riser, "uint16") == pytest.approx(plant[riser], abs=scale / 2)
    assert mbpoll(f"{riser}.Good", "bool") == 1
    mbpoll("Gateway.Enable", "bool", 1)
    mbpoll("Inputs.AirFlow", "float32", 26.1)
    assert plant["Inputs.AirFlow"] == 26.1
    mbpoll("Inputs.AirFlow", "uint16", 27_000)
    assert plant["Inputs.AirFlow"] == 27.0 == mbpoll("Inputs.AirFlow", "float32")
    mbpoll("Loops.AirFlow.Manual", "bool", 1)
    assert plant["Loops.AirFlow.Manual"] is True


def test_a_users_plant_is_served_at_exactly_the_exported_addresses(start, fccu, gateway, observe, tmp_path):
    alarms = "".join(
        f'[alarms.{name}]\ntag = "Measurements.AirFlow"\nhigh = 50\nmessage = "High"\n'
        for name in ("Zed", "Abe")
    )
    own = toml(tmp_path, "own", f'model = "reference"\n{alarms}')
    server = start("serve", "--plant", own, "--port", 0, "--paused")
    fccu("export", "modbus", "--plant", own, "--out", "map.csv")
    plant, client = observe(server), gateway(server)
    plant["Alarms.Abe.ShelvedFor"] = 600.0
    functions = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
    listed = set()
    for row in read_csv("map.csv"):
        function, address = functions[row["Table"]], int(row["Address"])
        listed |= {(function, address), (function, address + (row["Type"] == "float32"))}
        if row["Type"] == "float32" and not row["Tag"].startswith("Gateway."):
            assert client.float(function, address) == pytest.approx(plant[row["Tag"]], rel=1e-6), row["Tag"]
    served = set()
    for function in functions.values():
        for address in (*range(600), *range(2390, 2420), *range(4990, 5300), *range(6190, 6210)):
            with contextlib.suppress(Refused):
                client.read(function, address)
                served.add((function, address))
    assert served == listed


def test_a_failed_transmitter_reads_as_bad_in_every_form(start, gateway, tmp_path):
    scenario = toml(
        tmp_path, "s", '[[event]]\nat = 0\nset = { "Malfunctions.RiserTemperature.Failed" = true }'
    )
    client = gateway(start("serve", "--scenario", scenario, "--port", 0, "--paused"))
    assert math.isnan(client.float(4, 6))
    assert client.register(4, 5003) == 65535
    assert client.read(2, 5003, 2) == b"\x02"


def test_a_plc_that_starts_with_zeros_stops_or_is_cut_off_causes_no_bump(start, gateway, observe):
    server = start("serve", "--plant", PLANT, "--port", 0, "--speed", 20)
    plant, client = observe(server), gateway(server, "--watchdog", 2)

    def holds_while(action):
        before, end = plant.values(INPUTS), plant["Simulation.Time"] + 20
        while plant["Simulation.Time"] < end:
            action()
            time.sleep(0.02)  # A PLC's cycle. Without it the test only burns processor time.
            assert plant.values(INPUTS) == before
        assert not plant["Safety.Tripped"]

    def outputs(catalyst, air, enable):
        client.write(CATALYST, words(catalyst, air))
        client.coil(0, enable)

    def takes_over():
        plc, before = StlPlc(client), plant.values(INPUTS)
        plc.run(until=lambda: client.state == ENABLED)
        assert plant.values(INPUTS) == before
        plc.run(until=lambda: plant.values(INPUTS) != before, pause=0.02)
        assert plant.values(INPUTS) == pytest.approx(before, rel=0.01)

    holds_while(lambda: outputs(0, 0, enable=False))
    holds_while(lambda: outputs(0, 0, enable=True))
    assert (client.state, client.register(4, 2)) == (ENABLED, 2)
    client.coil(0, False)
    takes_over()
    holds_while(lambda: outputs(0, 0, enable=False))  # It stops: its zeros come before its cleared enable.
    takes_over()
    holds_while(lambda: wait_for(lambda: client.state == DROPPED))  # Reads do not reset the watchdog.
    holds_while(lambda: outputs(400, 50, enable=True))  # It comes back, wound up.
    assert client.state == DROPPED
    client.coil(0, False)
    holds_while(lambda: outputs(400, 50, enable=True))
    client.coil(0, False)
    takes_over()
    outputs(0, 0, enable=True)  # Zeros that the PLC does mean get through.
    wait_for(lambda: plant["Safety.Tripped"])


def test_reads_fail_while_the_plant_is_away_and_the_enable_does_not_survive(start, gateway):
    command = ("serve", "--port", free_port(), "--paused")
    client = gateway(server := start(*command))
    client.coil(0, True)
    client.write(AIR, words(30))
    server.kill()
    assert refusal(client.read, 4, 6, 2) == refusal(client.write, AIR, words(31)) == 11
    start(*command)
    wait_for(client.has_plant)
    client.coil(0, True)
    client.write(AIR, words(30))
    assert client.state == DROPPED and client.float(3, AIR) != 30


def test_a_sample_that_is_not_answered_holds_the_plant_until_the_watchdog_ends_it(start, gateway, observe):
    server = start("serve", "--port", 0, "--speed", "max", "--wait-for-controller")
    plant, client = observe(server), gateway(server, "--watchdog", 2)
    client.write(0, words(0.5))
    assert refusal(client.coil, 0, True) == 4
    client.process.expect("whole number of the plant's 1 s steps")
    client.write(0, words(10))
    client.coil(0, True)
    for sample in (1, 2, 3):
        wait_for(lambda: client.register(4, 1) == sample)  # noqa: B023
        client.write(2, [sample + 5])
        assert plant["Simulation.Time"] == client.float(4, 4) == 10 * (sample - 1)
        client.write(2, [sample])
    wait_for(lambda: client.write(3, [1]) or client.state == DROPPED)
    client.process.expect("did not answer sample 4")
    wait_for(lambda: plant["Simulation.Time"] > 30)


def test_the_plant_still_enforces_the_role_of_the_gateways_login(start, gateway, tmp_path, monkeypatch):
    monkeypatch.setenv("FCCU_PASSWORD", PASSWORD)
    server = start("serve", "--port", 0, "--paused", "--users", users_file(tmp_path))
    viewer, operator = (gateway(server, "--user", role) for role in ("viewer", "operator"))
    for client in (viewer, operator):
        client.coil(0, True)
    assert refusal(viewer.write, AIR, words(30)) == 4
    operator.write(AIR, words(26))
    assert viewer.float(3, AIR) == 26


def writing(address, values, function=16, prefix=b""):
    count = len(values)
    return bytes([function]) + prefix + struct.pack(f">HHB{count}H", address, count, 2 * count, *values)


def reading(functions, addresses, counts):
    return st.builds(struct.pack, st.just(">BHH"), st.sampled_from(functions), addresses, counts)


GOOD_WRITE = writing(AIR, words(30))
BAD_AIR = st.floats(width=32).filter(lambda value: not 0 <= value <= 60)
UNUSED = st.integers(7000, 65535)
BAD_REQUESTS = {
    1: st.binary(min_size=1, max_size=253).filter(lambda data: data[0] not in (1, 2, 3, 4, 5, 6, 15, 16, 23)),
    2: st.one_of(
        reading([1, 2, 3, 4, 6], UNUSED, st.integers(1, 125)),
        reading([6], st.integers(CATALYST, 19), st.integers(0, 65535)),  # half of a float
        st.just(writing(AIR, [*words(30), 17000])),
        UNUSED.map(lambda at: writing(AIR, words(30), 23, struct.pack(">HH", at, 1))),
    ),
    3: st.one_of(
        BAD_AIR.map(lambda air: writing(CATALYST, words(300, air))),
        st.integers(60_001, 65535).map(lambda air: writing(5002, [37_000, air])),
        reading([3, 4], st.just(4), st.just(0) | st.integers(126, 65535)),
        reading([1, 2], st.just(4), st.just(0) | st.integers(2001, 65535)),
        reading([5], st.just(0), st.integers(1, 0xFEFF)),
        st.integers(1, len(GOOD_WRITE) - 1).map(lambda length: GOOD_WRITE[:length]),
        st.binary(min_size=1, max_size=20).map(lambda extra: GOOD_WRITE + extra),
        st.binary(min_size=1, max_size=20).map(lambda extra: struct.pack(">BHH", 6, 5003, 30_000) + extra),
    ),
}


def test_bad_requests_get_their_exception_and_leave_the_plant_unchanged_and_the_gateway_up(start, gateway):
    client = gateway(server := start("serve", "--plant", "unit", "--port", 0, "--paused"))
    client.coil(0, True)
    client.write(CATALYST, words(295, 26))
    logged = server.expect(r"(?s).*write Inputs.AirFlow.*\n")[0]

    @settings(max_examples=500)
    @given(st.one_of(st.tuples(st.just(code), requests) for code, requests in BAD_REQUESTS.items()))
    def is_refused(case):
        assert refusal(client.request, case[1]) == case[0]

    @settings(max_examples=100)
    @given(st.binary(max_size=300), st.integers(0, 65535), st.sampled_from([0, 1]))
    def is_survived(data, length, protocol):
        with (
            socket.create_connection(("127.0.0.1", client.port), PATIENCE) as stray,
            contextlib.suppress(OSError),
        ):
            stray.sendall(struct.pack(">HHH", 1, protocol, length) + data)
            stray.shutdown(socket.SHUT_WR)
            while stray.recv(4096):
                pass

    is_refused()
    is_survived()
    assert (client.float(3, CATALYST), client.float(3, AIR), client.state) == (295, 26, ENABLED)
    assert server.output == logged  # The plant logs every write and refusal.
    assert "Traceback" not in client.process.output
    client.request(GOOD_WRITE)
    assert client.float(3, AIR) == 30


def test_connections_left_open_never_lock_a_plc_out(start, gateway, closing):
    client = gateway(start("serve", "--port", 0, "--paused"))
    for _ in range(120):
        assert (
            closing.enter_context(contextlib.closing(Modbus(client.port))).state == client.state == DISABLED
        )


def test_a_plant_that_is_not_there_is_reported(start):
    process = start("modbus", "--url", f"127.0.0.1:{free_port()}", "--port", 0, "--wait", 0)
    assert process.finish() == 2 and "nothing is listening there" in process.output
