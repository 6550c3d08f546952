import asyncio
import json
import re
import runpy
import sys

import numpy as np
import pytest
from support import ROOT, read_trend, toml, until

import fccu as api
from fccu.run.in_process import InProcessRun
from fccu_controllers.config import load_controller
from fccu_controllers.runtime.law_errors import MAX_STATE
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.protocol import MAX_CONTROLLER_STATE

EXAMPLES = ROOT / "examples"
HEADER = 'period = "10 s"\ninputs = { CatalystFlow = {}, AirFlow = {} }'
HOLD = "import fccu\nclass Mine(fccu.Law):\n    def step(self, sample):\n        return sample.inputs\n"
STEP = 'duration = "10 min"\n[[event]]\nat = 60\nset = { "Setpoints.RiserTemperature" = 779.0 }'


def own(folder, code, law="mine.py:Mine"):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(code, encoding="utf-8")
    return toml(folder, "mine", f'law = "{law}"\n{HEADER}')


def returning(expression):
    return HOLD.replace("sample.inputs", expression)


def saving(expression):
    return HOLD + f"    def save(self):\n        return {expression}\n    def restore(self, saved): ...\n"


@pytest.mark.parametrize(
    ("law", "code", "message"),
    [
        ("gone.py:Mine", HOLD, r"no such file as .*gone\.py"),
        ("gone.away:Mine", HOLD, r"no module 'gone\.away'"),
        ("mine.py", HOLD, "does not name a class"),
        ("mine.py:Mien", HOLD, r"mine\.py: unknown class 'Mien'; did you mean 'Mine'"),
        ("mine.py:fccu", HOLD, "fccu is not a class"),
        (None, HOLD.replace("(fccu.Law)", ""), r"mine\.py, line 2: Mine is not a law"),
        (None, HOLD.replace("step", "stpe"), r"mine\.py, line 2: Mine must define step"),
        (None, HOLD + "    def save(self): ...", "must define restore too"),
        (None, HOLD + "    extra_measurements = 'FeedFlow'", "should be a list of names"),
        (None, returning("1 +"), r"mine\.py, line 4: SyntaxError"),
        (None, "import not_there", r"mine\.py, line 1: ModuleNotFoundError"),
        ("mine:Mine", "import not_there", r"mine\.py, line 1: ModuleNotFoundError"),
        (None, HOLD + "    def __init__(self, s):\n        s.settings['k']", "line 6, in __init__: KeyError"),
        (None, HOLD + "    def __init__(self): ...", r"mine\.py, line 5, in __init__: TypeError"),
        (None, returning("__import__('json').loads('')"), r"at 0 s: .*mine\.py, line 4, in step: JSONDec"),
        (None, returning("__import__('sys').exit(3)"), "line 4, in step: SystemExit: 3"),
        (
            None,
            returning("[1, 2, 3]"),
            r"mine\.py, line 3, in step: returned 3 demands; .* CatalystFlow, Air",
        ),
        (None, returning("None"), "line 3, in step: returned None"),
        (None, returning("[[1], [2]]"), r"shape \(2, 1\)"),
        (None, returning("[1, [2]]"), r"returned \[1, \[2\]\]"),
        (None, saving("self.setup.low"), r"mine\.py, line 5, in save: .* JSON cannot hold"),
        (None, saving(f"'x' * {MAX_CONTROLLER_STATE}"), "line 5, in save: .* characters"),
    ],
)
def test_a_faulty_law_gets_one_line_that_names_the_place(tmp_path, law, code, message):
    with pytest.raises(api.FccuError, match=message) as caught:
        api.simulate(controller=own(tmp_path, code, law or "mine.py:Mine"), duration=20)
    assert "\n" not in str(caught.value)


def test_the_largest_state_fits_the_servers_memory(tmp_path):
    play = InProcessRun(
        load_scenario("setpoint-steps"), load_controller(own(tmp_path, saving(f"'x' * {MAX_STATE - 2}")))
    )
    play.advance(1)
    assert MAX_STATE < len(play.simulation.save()["controllers"]["mine"]["memory"]) <= MAX_CONTROLLER_STATE


def test_python_callers_get_the_laws_own_exception_as_the_cause(tmp_path):
    with pytest.raises(api.FccuError) as caught:
        api.simulate(controller=own(tmp_path, returning("1 / 0")), duration=20)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(("key", "slip"), [("period", "perod"), ("law", "Law"), ("lease", "leese")])
def test_a_misspelt_header_key_gets_the_nearest_name(tmp_path, key, slip):
    text = f'law = "pi"\nlease = 5\n{HEADER}'
    with pytest.raises(api.FccuError, match=f"unknown key '{slip}'; did you mean '{key}'"):
        load_controller(toml(tmp_path, "c", text.replace(key, slip)))
    assert load_controller(toml(tmp_path, "c", text.replace("lease", "release"))).settings == {"release": 5}


@pytest.mark.parametrize("law", ["mine.py:Mine", "mine:Mine"])
def test_laws_in_two_folders_each_import_their_own_neighbours(tmp_path, law):
    plays = {}
    for air in (25.0, 26.0):
        file = own(tmp_path / str(air), returning("[294, __import__('tuning').AIR]"), law)
        (file.parent / "tuning.py").write_text(f"AIR = {air}")
        plays[air] = InProcessRun(load_scenario("setpoint-steps"), load_controller(file))
    for air, play in [*plays.items()] * 2:
        play.advance(10)
        assert play.simulation.read("Inputs.AirFlow") == air


@pytest.mark.slow
def test_a_noisy_law_that_fails_ends_run_and_simulate_alike(start, fccu, tmp_path):
    code = returning(
        "print('{\"cause\": 1}', 'é', end='') or sample.inputs + 0.01 if sample.time < 50 else open('absent')"
    )
    file = own(tmp_path / "laws", code)
    run = start("run", "--controller", file, "--port", 0, "--out", "wire")
    results = {"inside": fccu("simulate", "--controller", file, "--out", "inside")}
    results["wire"] = run.finish(), run.output
    for folder, (status, output) in results.items():
        assert (status, output.count("Error: mine"), output.count('{"cause": 1} é')) == (1, 1, 5), output
        assert re.search(r"failed at 50 s: .*mine\.py, line 4, in step: FileNotFoundError", output)
        assert "Traceback" not in output and "died" not in output
        summary = json.loads((tmp_path / folder / "summary.json").read_text())
        assert (summary["outcome"], summary["duration"]) == ("controller failed", 49)
        assert "FileNotFoundError" in (tmp_path / folder / "report.html").read_text(encoding="utf-8")
    air = [read_trend(tmp_path / folder)["Inputs.AirFlow"] for folder in results]
    assert np.array_equal(*air) and np.ptp(air[0]) > 0.03


def test_the_example_law_reaches_the_setpoint_and_resumes_from_a_saved_state():
    play = InProcessRun(load_scenario("setpoint-steps"), load_controller(EXAMPLES / "my-law.toml"))
    play.advance(6100)
    saved, ends = play.simulation.save(), []
    for _ in range(2):
        play.simulation.restore(saved)
        play.advance(8000)
        ends.append(play.simulation.read("Measurements.RiserTemperature"))
    assert ends[0] == ends[1] == pytest.approx(781, abs=0.5)


async def test_the_plain_client_moves_the_plant_as_the_bundled_pi_does(serve, start, tmp_path):
    fault = '\n[[event]]\nat = {}\nset = {{ "Malfunctions.RiserTemperature.Failed" = {} }}'
    text = (
        'controlled = ["RiserTemperature"]\n' + STEP + fault.format(200, "true") + fault.format(300, "false")
    )
    scenario = toml(tmp_path, "step", text)
    server = await serve(scenario, paused=False, speed=1e6, needs_controller="to start")
    client = start(server.url, command=[sys.executable, EXAMPLES / "plain_client.py"])
    await until(lambda: client.popen.poll() is not None)
    assert (client.finish(), client.output) == (0, "")
    expected = api.simulate(scenario, "pi").trend["Inputs.CatalystFlow"]
    assert np.ptp(expected) > 1
    assert server.simulation.read("Inputs.CatalystFlow") == pytest.approx(expected[-1], abs=1e-9)
    assert not re.search(r"(import|from) fccu", (EXAMPLES / "plain_client.py").read_text())


async def test_a_client_is_told_when_the_run_has_ended(serve):
    server = await serve()
    task = asyncio.create_task(runpy.run_path(str(EXAMPLES / "plain_client.py"))["control"](server.url))
    await until(lambda: server.lockstep.leases)
    server.lockstep.end()
    with pytest.raises(Exception, match="BadShutdown"):
        await task
