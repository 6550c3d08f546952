"""A sweep must play the runs that were asked for, and say so when its figures would mislead."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from support import read_csv, toml

from fccu import simulate
from fccu.sweep import effects, worker
from fccu.sweep.factors import cases, parse_factor
from fccu.sweep.identity import identity
from fccu.sweep.plan import Plan
from fccu_controllers.config import load_controller
from fccu_simulator.config.scenario import load_scenario

LAW = """
import fccu
from tuning import GAIN

class Mine(fccu.Law):
    def step(self, sample):
        if self.setup.settings["n"] == 2:
            raise ValueError("two")
        return sample.inputs + GAIN * (sample.setpoints - sample.measured)[1]
"""


def plan_of(*vary, samples=None, scenario="quick-check", controller="pi", duration=600.0):
    factors = [parse_factor(text) for text in vary]
    files = {controller: load_controller(controller)}
    loaded = load_scenario(scenario, None, duration)
    return Plan(loaded, files, factors, cases(factors, samples, 0), 0 if samples else None)


def without_effect(plan):
    def run_jobs(numbers, make_job):
        return ((number, worker.run(make_job(number))) for number in numbers)

    results = dict(run_jobs(range(len(plan)), lambda number: plan.job(number, False)))
    return list(effects.without_effect(plan, next(iter(plan.controllers)), results, run_jobs))


@pytest.mark.parametrize("samples", [None, 3])
@pytest.mark.parametrize(
    ("idle", "cause"),
    [
        ("controller.loop.3.gain=0.1,0.2", "Check that the run uses"),  # a spare loop
        ("scenario.event.2.at=1700,1900", "Check that the run uses"),  # after the end
        ("Malfunctions.RiserTemperature.Bias=50%,200%", "Its own value is 0"),
        ("controller.horizon=100,200", "does not have that key"),
    ],
)
def test_only_the_factor_that_changes_nothing_gets_a_warning(idle, cause, samples):
    (warning,) = without_effect(plan_of("controller.loop.1.gain=0.3,0.6", idle, samples=samples))
    assert f"{idle.partition('=')[0]} changed no figure" in warning
    assert cause in warning


def test_a_sampled_factor_that_acts_only_at_one_end_gets_no_warning():
    plan = plan_of("controller.inputs.CatalystFlow.limits.2=294.5..400", samples=2)
    assert without_effect(replace(plan, cases=[[330.0], [340.0]])) == []


def test_samples_of_the_noise_get_a_warning_only_if_there_is_no_noise():
    assert without_effect(plan_of(samples=2)) == []
    assert "no noise" in without_effect(plan_of(samples=2, scenario="setpoint-steps"))[0]


def test_a_tag_that_an_event_or_the_controller_writes_gets_a_warning():
    plan = plan_of(
        "Setpoints.RiserTemperature=775,776",
        "Setpoints.RegeneratorTemperature=964,965",  # its event is after the end
        "Inputs.AirFlow=25,26",
        "Inputs.FeedFlow=40,41",
    )
    event, controller = effects.replaced_tags(plan)
    assert "scenario.event.1.set.Setpoints.RiserTemperature" in event
    assert "moves Inputs.AirFlow" in controller


def test_a_range_for_a_switch_is_refused(fccu):
    status, output = fccu("sweep", "--vary", "Malfunctions.RiserTemperature.Frozen=0..1", "--samples", 3)
    assert (status, "give the list 0,1" in output) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["law.py", "tuning.py"])
def test_failed_runs_get_a_warning_and_an_edited_law_does_not_resume(fccu, tmp_path, edited):
    Path("law.py").write_text(LAW)
    Path("tuning.py").write_text("GAIN = 0.001\n")
    controller = toml(tmp_path, "c", 'law = "law.py:Mine"\nperiod = 60\nn = 1\ninputs.AirFlow = {}')
    command = ("sweep", controller, "--duration=10min", "--vary=controller.n=1,2,3", "--workers=1", "--out=o")
    assert fccu(*command)[0] == 1
    (warning,) = json.loads(Path("o/summary.json").read_text())["warnings"]
    assert "1 of 3 runs failed" in warning
    Path("unrelated.py").write_text("")
    assert fccu(*command)[0] == 1
    Path(edited).write_text(Path(edited).read_text().replace("GAIN =", "GAIN = 2 *").replace("== 2", "== 4"))
    status, output = fccu(*command)
    assert (status, "the law or the model of c has changed" in output) == (2, True)
    assert len(read_csv(tmp_path / "o" / "runs.csv")) == 3


def test_an_edited_model_changes_the_sweeps_identity(tmp_path):
    controller = tmp_path / "mine.toml"
    controller.write_text(load_controller("qdmc").path.read_text().replace('"reference"', '"model.toml"'))
    found = []
    for seconds in (9.6, 9.6, 9.7):
        toml(tmp_path, "model", f'model = "reference"\nparameters.riser.contact_time = {seconds}')
        found.append(identity(plan_of(samples=1, controller=str(controller)), False)["sources"])
    assert found[0] == found[1] != found[2]


def test_an_exercise_keeps_its_fault(tmp_path):
    exercise = """
        duration = "5 min"
        [exercise]
        title = "Bias"
        objectives = ["Do not trip the unit"]
        lesson = "Compare the readings."
        briefing = "A transmitter reads high."
        score = [{ name = "No trip", measure = "trips", points = 100, zero = 1 }]
        [[exercise.fault]]
        name = "bias"
        at = 10
        [[exercise.fault.event]]
        set = { "Malfunctions.RiserTemperature.Bias" = 2.0 }
    """
    assert check_against_simulate(str(toml(tmp_path, "e", exercise)), "pi", 300.0) > 1


@pytest.mark.slow
@pytest.mark.parametrize("start", ["partial-burn", "cold"])
def test_complex_starts_as_it_does_in_a_single_run(tmp_path, start):
    scenario = f'plant = "complex"\nstart = "{start}"\nevent = [{{ at = 5, set."Inputs.RiserSteam" = 2.0 }}]'
    assert check_against_simulate(str(toml(tmp_path, "s", scenario)), "complex-pi", 60.0) > 0


def check_against_simulate(scenario, controller, duration):
    """Compare an unvaried run of a sweep with `simulate`, and return the riser's IAE."""
    plan = plan_of(scenario=scenario, controller=controller, duration=duration)
    assert identity(plan, False)["start"]
    swept = worker.run(plan.job(0, False))
    single = simulate(scenario, controller, duration=duration).summary
    assert swept["cause"] == ""
    errors = [{name: each["iae"] for name, each in run["outputs"].items()} for run in (swept, single)]
    assert errors[0] == errors[1]
    return errors[0]["RiserTemperature"]
