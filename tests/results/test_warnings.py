"""What the figures do not show reaches the terminal, summary.json, the comparison and the verdict."""

import json
from xml.etree import ElementTree

import pytest
from support import toml

from fccu.results.step_record import StepRecorder
from fccu.run.in_process import InProcessRun
from fccu_simulator.config.scenario import load_scenario

ALWAYS_MET = 'expect = [{ tag = "TrueValues.RegeneratorTemperature", within = [0, 2000] }]'


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_a_soft_limit_that_holds_a_setpoint_off_is_named_everywhere(fccu, tmp_path):
    event = 'event = [{ at = "10 min", set = { "Setpoints.RiserTemperature" = 781.0 } }]'
    scenario = toml(tmp_path, "s", f'plant = "two-stage"\nduration = "300 min"\n{event}')
    words = "the soft limit on CokeOnRegeneratedCatalyst (at most 0.9) holds"
    status, output = fccu("simulate", "--scenario", scenario.name, "--controller", "nqdmc", "--out", "one")
    assert (status, words in output) == (0, True)
    (warning,) = summary_in(tmp_path / "one")["controller_warnings"]
    assert warning["message"].startswith(words)
    _, output = fccu("compare", "qdmc", "nqdmc", "--scenario", scenario.name, "--out", "both")
    marked = [line.split()[0] for line in output.splitlines() if line.endswith("law warned")]
    assert (marked, words in output) == (["nqdmc"], True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("events", "demands", "words"),
    [
        ('event = [{ at = 30, set = { "Safety.Trip" = true } }]', "sample.inputs", "The unit tripped at 3"),
        ("", "sample.inputs * float('nan')", "not all finite numbers"),
        ("", "sample.inputs", None),
    ],
)
def test_a_verdict_that_passes_counts_its_warnings_on_its_last_line(fccu, tmp_path, events, demands, words):
    (tmp_path / "mine.py").write_text(
        f"import fccu\nclass Mine(fccu.Law):\n    def step(self, sample):\n        return {demands}\n"
    )
    toml(tmp_path, "c", 'law = "mine.py:Mine"\nperiod = 10\ninputs.CatalystFlow = {}')
    toml(tmp_path, "s", f'plant = "unit"\nduration = 60\n{events}\n{ALWAYS_MET}')
    status, output = fccu("test", "s.toml", "--controller", "c.toml", "--junit", "junit.xml")
    (verdict,) = (line for line in output.splitlines() if line.startswith("PASSED"))
    shown = ElementTree.parse(tmp_path / "junit.xml").findtext(".//testcase/system-err")
    assert (status, "warning" in verdict) == (0, words is not None)
    assert (words in output and words in shown) if words else shown is None


def overheating(folder, limit):
    toml(folder, "p", f'model = "complex"\nparameters.incidents.cyclone_temperature = {limit}')
    return toml(folder, "s", 'plant = "p.toml"\nduration = 20')


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "tags"), [(900, ["Incidents.OverheatedCyclones"]), (1500, [])])
def test_a_latched_incident_is_in_the_summary_and_the_terminal(fccu, tmp_path, limit, tags):
    scenario = overheating(tmp_path, limit)
    _, output = fccu("simulate", "--scenario", scenario.name, "--controller", "none", "--out", "out")
    assert [each["tag"] for each in summary_in(tmp_path / "out")["incidents"]] == tags
    assert ("The cyclones have overheated" in output) == bool(tags)


@pytest.mark.slow
def test_an_incident_that_latched_before_the_record_began_is_reported(tmp_path):
    run = InProcessRun(load_scenario(overheating(tmp_path, 900)), None)
    run.simulation.listen(lambda _: None)
    run.advance(5)
    with StepRecorder(run.simulation) as steps:
        run.advance(5)
        (incident,) = run.description.summarise_steps(steps, "stopped")["incidents"]
    assert incident["tag"] == "Incidents.OverheatedCyclones"
