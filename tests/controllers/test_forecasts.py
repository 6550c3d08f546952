"""What the predictive laws publish, against what the plant then does."""

import json

import numpy as np
import pytest
from loops import LoopUnderTest, edited
from support import toml

import fccu
from fccu_controllers.runtime import in_process
from fccu_simulator.config.plant import load_plant
from fccu_simulator.errors import Refusal
from fccu_simulator.forecast import Forecast

RISER, CATALYST, AIR = "Measurements.RiserTemperature", "Inputs.CatalystFlow", "Inputs.AirFlow"


@pytest.fixture
def watched(monkeypatch):
    """Makes closed loops whose laws publish, as they do over OPC UA."""
    facts = in_process.plant_facts

    def make(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(
                in_process, "plant_facts", lambda plant: facts(plant)._replace(shows_forecasts=True)
            )
            return LoopUnderTest(*arguments, **options)

    return make


def next_forecast(rig):
    rig.sample()
    return rig.loop.controller.forecast


@pytest.mark.parametrize(
    ("controller", "plant", "size"),
    [
        ("qdmc", "reference", 1),
        ("nqdmc", "reference", 3),
        pytest.param("complex-qdmc", "complex", 3, marks=pytest.mark.slow),
        pytest.param("complex-nqdmc", "complex", 3, marks=pytest.mark.slow),
    ],
)
def test_the_plant_follows_the_forecast_when_it_is_given_the_planned_moves(
    watched, tmp_path, controller, plant, size
):
    # With noise, the estimator's own error would drift the open loop away from the forecast.
    names = load_plant(plant).tags.group("Measurements")
    scenario = toml(tmp_path, "s", "\n".join(f"instruments.{name}.noise = 0" for name in names))
    rig = watched(controller, scenario, plant)
    simulation = rig.simulation
    for _ in range(10):
        rig.sample()
    began, rig["Setpoints.RiserTemperature"] = simulation.time, rig["Setpoints.RiserTemperature"] + size
    rig.loop.advance(1)
    times, values, _ = rig.loop.controller.forecast
    assert times[0] == began and values[CATALYST][0] == rig[CATALYST]
    simulation.detach(simulation.ownership.attachments[0], "the plan is played open loop")
    followed = []
    for at in np.flatnonzero(times <= began + 1200)[1:]:
        simulation.advance(round(times[at] / simulation.step) - simulation.tick)
        followed.append(rig["TrueValues.RiserTemperature"])
        rig[CATALYST], rig[AIR] = values[CATALYST][at], values[AIR][at]
    assert followed == pytest.approx(values[RISER][1 : len(followed) + 1], abs=size / 5)
    assert followed[-1] - values[RISER][0] > size / 2


@pytest.mark.parametrize("controller", ["qdmc", "nqdmc"])
def test_publishing_changes_no_move(watched, controller):
    rigs = watched(controller), LoopUnderTest(controller)
    for rig in rigs:
        rig["Setpoints.RiserTemperature"] += 4
        rig.run(12)
    assert rigs[0].simulation.save() == rigs[1].simulation.save()
    assert [rig.loop.controller.forecast is None for rig in rigs] == [False, True]


def test_only_the_limits_that_bind_are_named(watched, tmp_path):
    changes = ("[270.0, 320.0]", "[270.0, 298.0]"), ("max_move = 15.0", "max_move = 2.0")
    rig = watched(edited(tmp_path, "qdmc", *changes))
    rig.run(10)
    assert next_forecast(rig).limits == {}
    rig["Setpoints.RiserTemperature"] += 5
    assert next_forecast(rig).limits[CATALYST] == {"high": 298, "max_move": 2}


def test_a_soft_limit_that_binds_is_named(watched, tmp_path):
    rig = watched(edited(tmp_path, "qdmc", ("high = 1010.0", "high = 990.0")))
    rig["Setpoints.RegeneratorTemperature"] += 15
    rig.run(10)
    assert next_forecast(rig).limits["Measurements.CycloneTemperature"] == {"high": 990}


def test_there_is_no_plan_for_an_input_in_manual_and_no_forecast_without_control(watched):
    rig = watched("qdmc")
    rig["Control.AirFlow.Manual"] = True
    assert {AIR, CATALYST, RISER} & next_forecast(rig).values.keys() == {CATALYST, RISER}
    rig["Control.CatalystFlow.Manual"] = True
    assert next_forecast(rig) is None
    rig["Control.CatalystFlow.Manual"], rig["Malfunctions.RiserTemperature.Failed"] = False, True
    rig.sample()
    assert next_forecast(rig) is None


def test_a_users_forecast_stands_for_one_sample(watched, tmp_path):
    (tmp_path / "mine.py").write_text(f"""import fccu
class Mine(fccu.Law):
    def step(self, sample):
        if sample.time == 10:
            values = {{"{RISER}": [777, None], "{AIR}": sample.inputs.repeat(2)}}
            self.setup.publish_forecast([10, 70], values, {{"{AIR}": {{"low": self.setup.low[0]}}}})
        return sample.inputs
""")
    rig = watched(toml(tmp_path, "c", 'law = "mine.py:Mine"\nperiod = 10\ninputs.AirFlow.limits = [24, 50]'))
    before, published, after = (next_forecast(rig) for _ in range(3))
    assert before is None and after is None
    assert json.loads(published.to_json()) == {
        "times": [10, 70],
        "values": {RISER: [777, None], AIR: [rig[AIR]] * 2},
        "limits": {AIR: {"low": 24}},
    }


def test_a_users_forecast_whose_times_count_from_its_sample_is_refused():
    class Mine(fccu.Law):
        def step(self, sample):
            self.setup.publish_forecast([0, 60], {RISER: [770, 771]})
            return sample.inputs

    with pytest.raises(fccu.FccuError, match=r"failed at 60 s.*give simulated times, not times ahead"):
        fccu.simulate("quick-check", Mine)


def test_a_bad_forecast_of_a_users_law_is_found_in_process_too():
    class Mine(fccu.Law):
        def step(self, sample):
            self.setup.publish_forecast([0, 60], {"RiserTemperature": [770, 771]})

    with pytest.raises(fccu.FccuError, match=rf"line \d+, in step.*did you mean '{RISER}'"):
        fccu.simulate("quick-check", Mine)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not JSON"),
        ("[" * 100_000, "not JSON"),
        (" " * 200_001, "at most 200000 characters"),
        ("[]", "must be a table"),
        ('{"time": [0, 1]}', "did you mean 'times'"),
        ('{"values": {}}', "times must be a list of numbers"),
        ('{"times": [0], "values": {}}', "2 to 1000 numbers"),
        ('{"times": [1, 1], "values": {}}', "rise"),
        ('{"times": [0, null], "values": {}}', "finite"),
        ('{"times": [0, 1]}', "values must be a table"),
        ('{"times": [0, 1], "values": {"z": [1, 2]}}', "unknown tag 'z'"),
        ('{"times": [0, 1], "values": {"y": [1]}}', "y has 1 values for 2 times"),
        ('{"times": [0, 1], "values": {"y": [1, "2"]}}', "y must be a list of numbers"),
        ('{"times": [0, 1], "values": {"y": [1, [2]]}}', "y must be a list of numbers"),
        ('{"times": [0, 1], "values": {}, "limits": {"y": {"low": 1}}}', "limits: unknown tag 'y'"),
        ('{"times": [0, 1], "values": {"y": [1, 2]}, "limits": {"y": {"top": 1}}}', "unknown limit 'top'"),
        ('{"times": [0, 1], "values": {"y": [1, 2]}, "limits": {"y": {"low": 1e999}}}', "finite number"),
    ],
    ids=lambda each: each[:40],
)
def test_a_malformed_forecast_is_refused_with_its_cause(text, cause):
    with pytest.raises(Refusal, match=cause):
        Forecast.from_json(text, ["y"])


def test_a_value_that_is_not_finite_becomes_a_gap_that_any_json_parser_reads():
    forecast = Forecast.from_json('{"times": [0, 1, 2], "values": {"y": [null, NaN, 1e999]}}', ["y"])
    assert '"y":[null,null,null]' in forecast.to_json()
