"""`--modbus` on `fccu serve` and `fccu test`."""

import re
import socket

import psutil
import pytest
from modbus import StlPlc, words
from support import free_port, users_file, wait_for


def judged(start, connect, period, *options):
    test = start("test", "quick-check", "--modbus", 0, *options)
    StlPlc(connect(test), period).run(until=lambda: test.popen.poll() is not None)
    return test


@pytest.mark.slow
def test_the_stl_example_passes_when_it_runs_free(start, connect):
    test = judged(start, connect, 0.0, "--free-run", "--speed", 400)
    assert test.finish() == 0, test.output


@pytest.mark.slow
def test_the_stl_example_passes_in_lockstep_with_the_same_trend_at_two_speeds(start, connect, tmp_path):
    for speed in ("max", "800"):
        test = judged(start, connect, 20.0, "--speed", speed, "--out", speed)
        assert test.finish() == 0, test.output
    assert (tmp_path / "max" / "trend.csv").read_bytes() == (tmp_path / "800" / "trend.csv").read_bytes()


@pytest.mark.slow
def test_a_plc_that_goes_quiet_fails_the_test(start, connect):
    test = start("test", "quick-check", "--modbus", 0, "--free-run", "--speed", 1)
    connect(test).coil(0, True)
    assert test.finish() == 1
    assert "the PLC was quiet for 5 s" in test.output and re.search(
        "FAIL +the run reaches its end", test.output
    )


@pytest.mark.slow
def test_a_plc_that_runs_free_does_not_start_a_test_in_lockstep(start, connect):
    test = start("test", "quick-check", "--modbus", 0)
    plc = StlPlc(client := connect(test))
    plc.run(until=lambda: "a PLC that runs free needs --free-run" in test.output)
    assert (client.state, client.float(4, 4)) == (0, 0.0)


@pytest.mark.slow
def test_a_servers_gateway_gets_a_login_stays_on_loopback_and_ends_with_it(start, connect, tmp_path):
    access = ("--users", users_file(tmp_path), "--encrypted-only")
    client = connect(server := start("serve", "--port", 0, "--paused", "--modbus", 0, *access))
    client.coil(0, True)
    client.write(6, words(26))
    assert client.float(3, 6) == 26
    (gateway,) = psutil.Process(server.popen.pid).children()
    assert {each.laddr.ip for each in gateway.net_connections()} == {"127.0.0.1"}
    server.kill()
    wait_for(lambda: not gateway.is_running() or gateway.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.slow
def test_a_port_in_use_stops_the_server(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = start("serve", "--port", 0, "--modbus", port := taken.getsockname()[1])
        assert server.finish() == 2 and f"--modbus: port {port} on 127.0.0.1 is in use" in server.output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--modbus", "plc"], "is not PORT or HOST:PORT"),
        (["--modbus", "70000"], "is not PORT or HOST:PORT"),
        (["--modbus", ":0"], "is not PORT or HOST:PORT"),
        (["--modbus", "0", "--controller", "pi"], "--modbus cannot go with --controller"),
        (["--modbus", "0", "--trust", "."], "--trust cannot go with --modbus"),
    ],
)
def test_a_mistaken_option_is_explained(fccu, options, message):
    status, output = fccu("test", "quick-check", "--port", free_port(), *options)
    assert status == 2 and message in output
