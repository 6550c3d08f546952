"""A record of an integrating or oscillating process leads through every command to a loop that settles."""

import json

import numpy as np
import pytest
from scipy.signal import lsim

from fccu import simulate
from fccu.results.design_output import write_toml

PROCESSES = {"integrating": ([0.02], [1, 0]), "oscillating": ([2], [400, 16, 1])}


def identified(fccu, folder, process):
    """Write a record with a dead time of 10 s, identify it, and return the true plant's scenario."""
    time = np.arange(900.0)
    valve = np.select([time < 50, time < 300, time < 600], [0.0, 2.0, -2.0], 0.0)
    output = lsim(PROCESSES[process], np.r_[np.zeros(10), valve[:-10]], time, interp=False)[1]
    output += np.random.default_rng(0).normal(0, 0.01, len(time))
    np.savetxt(folder / "test.csv", np.c_[time, valve, output], "%.5f", ",", header="Time,U,Y", comments="")
    status, printed = fccu("identify", "test.csv", "--time=Time", "--inputs=U", "--outputs=Y", "--out=model")
    assert status == 0, printed
    channel = {"gain": 0.02, "time_constant": 0, "integrating": True}
    if process == "oscillating":
        channel = {"gain": 2, "time_constant": 20, "damping": 0.4}
    channel |= {"input": "U", "output": "Y", "dead_time": 10}
    parameters = {"inputs": {"U": {}}, "outputs": {"Y": {}}, "channel": [channel]}
    write_toml(folder / "true.toml", {"model": "transfer-matrix", "parameters": parameters})
    steps = (
        'format = 1\nplant = "true.toml"\nduration = 1500\n[[event]]\nat = 20\nset = { "Setpoints.Y" = 1 }'
    )
    (folder / "steps.toml").write_text(steps)
    return folder / "steps.toml"


@pytest.mark.slow
@pytest.mark.parametrize("process", PROCESSES)
def test_the_tuned_loop_settles_on_the_true_plant(fccu, tmp_path, process):
    steps = identified(fccu, tmp_path, process)
    for command in (
        "analyze model/plant.toml --json",
        "tune model/plant.toml --method simc-pid --out design",
    ):
        status, printed = fccu(*command.split())
        assert status == 0, printed
    _, printed = fccu("analyze", "true.toml", "--controller", "design/controller.toml", "--json")
    promised = json.loads((tmp_path / "design/summary.json").read_text())["loops"][0]["peak_sensitivity"]
    assert json.JSONDecoder().raw_decode(printed)[0]["peak_sensitivity"] == pytest.approx(promised, rel=0.05)
    trend = simulate(steps, tmp_path / "design/controller.toml").trend
    assert trend["Measurements.Y"][-50:] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("process", PROCESSES)
def test_qdmc_on_the_identified_model_settles_on_the_true_plant(fccu, tmp_path, process):
    steps = identified(fccu, tmp_path, process)
    law = {"law": "qdmc", "period": 5, "model": "model/plant.toml", "horizon": 60, "moves": [0, 1, 2, 4, 8]}
    tables = {"inputs": {"U": {}}, "outputs": {"Y": {"weight": 1}}, "move_weights": {"U": 2}}
    write_toml(tmp_path / "qdmc.toml", law | tables)
    assert simulate(steps, tmp_path / "qdmc.toml").trend["Measurements.Y"][-50:] == pytest.approx(1, abs=0.01)
