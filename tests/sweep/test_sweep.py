import csv
import gzip
import json
import shlex
import sys

import pytest
from support import free_port, read_csv, toml, wait_for

SCENARIO = """
    duration = "20 min"
    instruments.RiserTemperature.noise = 0.1
    event = [
        { at = 60, set = { "Setpoints.RiserTemperature" = 779.0 } },
        { at = 600, set = { "Malfunctions.RiserTemperature.Bias" = 1.0 } },
    ]
"""
VARY = (
    "--vary",
    "plant.parameters.riser.coking_factor=95%..105%",
    "--vary",
    "controller.loop.1.gain=0.3,0.6",
)


@pytest.fixture
def sweep(tmp_path):
    return ("sweep", "--scenario", toml(tmp_path, "s", SCENARIO))


def done(folder):
    path = folder / "runs.jsonl"
    return path.read_text().count("\n") if path.exists() else 0


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_results_as_one_worker_gives(start, fccu, sweep, tmp_path):
    command = (*sweep, *VARY, "--samples", 24, "--seed", 5)
    killed = start(*command, "--workers", 2, "--out", "two")
    wait_for(lambda: done(tmp_path / "two") >= 3)
    killed.kill()
    assert done(tmp_path / "two") < 24
    assert (
        fccu(*command, "--workers", 2, "--out", "two")[0]
        == fccu(*command, "--workers", 1, "--out", "one")[0]
        == 0
    )
    rows = read_csv(tmp_path / "one" / "runs.csv")
    assert rows == read_csv(tmp_path / "two" / "runs.csv")
    assert done(tmp_path / "two") <= 25
    assert len({row["RiserTemperature.iae"] for row in rows}) == 24
    status, output = fccu(*sweep, *VARY, "--samples", 24, "--seed", 6, "--out", "two")
    assert (status, "holds another sweep" in output) == (2, True)


def test_a_grid_records_failed_runs_labels_its_trends_and_replays_its_worst(fccu, sweep, tmp_path):
    grid = (
        "--vary",
        "controller.period=10,2.5",
        "--vary",
        "scenario.event.2.at=300..900:3",
        "--vary",
        "Inputs.FeedFlow=101%",
    )
    status, output = fccu(*sweep, *grid, "--keep-trends", "--workers", 1, "--out", "out")
    rows = read_csv(tmp_path / "out" / "runs.csv")
    assert (status, [row["Outcome"] for row in rows]) == (1, ["finished"] * 3 + ["refused"] * 3)
    assert "whole number" in rows[-1]["Cause"]
    with gzip.open(tmp_path / "out" / "trends" / "0003-pi.csv.gz", "rt") as file:
        trend = list(csv.DictReader(file))
    assert [row["Label"] for row in trend[89:91]] == ["normal", "RiserTemperature.Bias"]
    assert float(trend[0]["Inputs.FeedFlow"]) == pytest.approx(1.01 * 40.63)
    assert (
        fccu(
            *shlex.split(output.partition("Replay one with: fccu ")[2].partition("\n")[0]), "--out", "again"
        )[0]
        == 0
    )
    replayed = json.loads((tmp_path / "again" / "summary.json").read_text())["outputs"]["RiserTemperature"][
        "iae"
    ]
    assert replayed == max(float(row["RiserTemperature.iae"]) for row in rows[:3])


def test_a_run_that_takes_its_process_down_is_recorded_and_the_rest_go_on(fccu, sweep, tmp_path):
    law = "import os, fccu\nclass Mine(fccu.Law):\n    def step(self, sample):\n"
    law += "        return os._exit(3) if self.setup.settings['n'] == 2 else sample.inputs\n"
    (tmp_path / "law.py").write_text(law)
    controller = toml(tmp_path, "c", 'law = "law.py:Mine"\nperiod = 60\nn = 1\ninputs.AirFlow = {}')
    fccu(*sweep, controller, "--vary", "controller.n=1,2,3", "--workers", 1, "--out", "out")
    assert [row["Outcome"] for row in read_csv(tmp_path / "out" / "runs.csv")] == [
        "finished",
        "crashed",
        "finished",
    ]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("plant.parameters.riser.cokeing_factor=1,2", "did you mean 'plant.parameters.riser.coking_factor'"),
        ("Disturbances.CokeFactor=1,9", "outside its range"),
        ("Disturbances.CokeFactor=1..1.1", "give --samples"),
        ("Disturbances.CokeFactor=90%..1.1", "either all with % or all without"),
        ("Disturbances.CokeFactor", "write KEY=VALUES"),
    ],
)
def test_a_factor_that_cannot_work_is_refused_before_any_run(fccu, sweep, tmp_path, vary, message):
    status, output = fccu(*sweep, "--vary", vary)
    assert (status, message in output, (tmp_path / "results").exists()) == (2, True, False), output


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(start, fccu, sweep, tmp_path):
    address, dask = f"tcp://127.0.0.1:{free_port()}", {"command": [sys.executable, "-m", "dask"]}
    scheduler = start(
        "scheduler", "--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0", **dask
    )
    quiet = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-nanny",
        "--nthreads",
        1,
    )
    workers = [start("worker", address, *quiet, **dask) for _ in range(2)]
    wait_for(lambda: scheduler.output.count("Starting worker compute stream") == 2)
    command = (*sweep, *VARY, "--samples", 60)
    on_cluster = start(*command, "--scheduler", address, "--out", "cluster")
    wait_for(lambda: done(tmp_path / "cluster") >= 10)
    workers[0].kill()
    assert done(tmp_path / "cluster") < 60
    assert on_cluster.finish() == 0, on_cluster.output
    assert fccu(*command, "--out", "local")[0] == 0
    assert read_csv(tmp_path / "cluster" / "runs.csv") == read_csv(tmp_path / "local" / "runs.csv")
