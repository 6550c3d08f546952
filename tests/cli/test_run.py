import json
import signal
import socket
import sys

import numpy as np
import psutil
import pytest
from support import free_port, read_csv, read_trend, toml, wait_for

SHORT = """
    description = "A <b>short</b> run"
    duration = "20 min"
    instruments.RiserTemperature = { noise = 0.1, lag = 3 }
    [[event]]
    at = "2 min"
    set = { "Setpoints.RiserTemperature" = 779.0 }
    [[event]]
    at = "5 min"
    set = { "Disturbances.CokeFactor" = 1.01 }
    ramp = "3 min"
"""


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_run_and_simulate_give_the_same_trend_at_any_speed_and_with_a_slow_controller(start, tmp_path):
    scenario = toml(tmp_path, "short", SHORT)
    runs = [
        start("simulate", "--scenario", scenario, "--out", "inside"),
        start("run", "--scenario", scenario, "--port", 0),
        start("run", "--scenario", scenario, "--port", 0, "--speed", 700, "--out", "paced"),
    ]
    server = start(
        "serve",
        "--scenario",
        scenario,
        "--port",
        0,
        "--speed",
        "max",
        "--wait-for-controller",
        "--out",
        "slow",
    )
    start("control", "pi", "--url", server.url, "--delay", "10 ms")
    assert [run.finish() for run in runs] == [0, 0, 0], [run.output for run in runs]
    wait_for(lambda: "\n1200.0," in (tmp_path / "slow" / "trend.csv").read_text())

    (default,) = (tmp_path / "results").iterdir()
    expected = read_trend(tmp_path / "inside")
    assert np.array_equal(expected["Time"], np.arange(0, 1201, 10))
    assert np.ptp(expected["Inputs.CatalystFlow"]) > 1
    for folder in (default, tmp_path / "paced", tmp_path / "slow"):
        trend = read_trend(folder)
        assert trend.keys() == expected.keys()
        assert max(np.abs(trend[name] - expected[name]).max() for name in trend) <= 1e-9
    assert summary(default) == summary(tmp_path / "inside")
    for word in (
        "IAE",
        "ISE",
        "ITAE",
        "Overshoot",
        "Rise time",
        "Settling time",
        "Total variation",
        "report.html",
    ):
        assert word in runs[1].output
    report = (default / "report.html").read_text(encoding="utf-8")
    assert "A &lt;b&gt;short&lt;/b&gt; run" in report
    assert "data:image/svg+xml" in report
    assert "http" not in report.replace("http-equiv", "").partition("base64")[0]


def running(start, tmp_path):
    """A run that is under way, and its two child processes by command."""
    run = start("run", "--port", 0, "--speed", 200, "--out", "out")
    trend = tmp_path / "out" / "trend.csv"
    wait_for(lambda: trend.exists() and "\n30.0," in trend.read_text())
    children = psutil.Process(run.popen.pid).children(recursive=True)
    return run, {
        name: child for child in children for name in ("serve", "control") if name in child.cmdline()
    }


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(sys.platform == "win32", reason="these signals cannot be sent to a process on Windows")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_every_process_and_keeps_the_results(start, tmp_path, number):
    run, children = running(start, tmp_path)
    run.popen.send_signal(number)
    assert run.finish() == 128 + number
    assert len(children) == 2
    assert all(gone(child) for child in children.values())
    assert summary(tmp_path / "out")["outcome"] == "stopped"
    assert summary(tmp_path / "out")["duration"] >= 30
    assert "Traceback" not in run.output


@pytest.mark.parametrize(("victim", "name"), [("control", "controller"), ("serve", "server")])
def test_when_a_process_dies_the_run_says_so_and_keeps_the_data(start, tmp_path, victim, name):
    run, children = running(start, tmp_path)
    children[victim].kill()
    assert run.finish() == 1
    assert f"the {name} process died" in run.output
    assert "Traceback" not in run.output
    assert summary(tmp_path / "out")["outcome"] == f"{name} lost"
    assert any("attached" in event["Message"] for event in read_csv(tmp_path / "out" / "events.csv"))
    assert all(gone(child) for child in children.values())


def test_the_children_do_not_outlive_a_killed_run(start, tmp_path):
    run, children = running(start, tmp_path)
    run.kill()
    assert wait_for(lambda: [gone(child) for child in children.values()] == [True, True])


def test_a_solver_failure_ends_the_run_with_its_cause(start, tmp_path):
    plant = toml(
        tmp_path, "p", 'model = "reference"\nparameters.regenerator.burn_heat = 1e30\nstart.steady = false'
    )
    run = start("run", "--plant", plant, "--port", 0, "--out", "out")
    assert run.finish() == 1
    assert "the solver failed at 0 s" in run.output
    assert summary(tmp_path / "out")["outcome"] == "solver failed"


def test_a_busy_port_and_an_absent_server_each_get_one_message(start):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        for command in ("serve", "run"):
            process = start(command, "--port", port)
            assert process.finish() == 2
            assert process.output.startswith(f"Error: port {port} on 127.0.0.1 is in use")
    process = start("control", "pi", "--url", f"127.0.0.1:{free_port()}", "--wait", 0)
    assert process.finish() == 2
    assert process.output.count("\n") == 1
    assert "nothing is listening there" in process.output
