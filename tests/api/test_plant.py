"""`fccu.Plant` as a mapping, with seeds, parameters, snapshots and copies."""

import copy
import pickle

import numpy as np
import pytest
from support import toml

import fccu

RISER = "Measurements.RiserTemperature"
NOISY_RAMP = {
    "instruments": {"RiserTemperature": {"noise": 0.3, "lag": "5 s", "delay": 3}},
    "event": [
        {"at": 5, "ramp": "1 min", "set": {"Inputs.AirFlow": 26.0}},
        {"at": 40, "set": {"Disturbances.CokeFactor": 1.01}},
    ],
}


def readings(plant, count=50):
    found = []
    for _ in range(count):
        plant.step(1)
        found.append((plant[RISER], plant["Measurements.AirFlow"]))
    return found


def test_a_plant_is_a_mapping_of_its_tags():
    plant = fccu.Plant()
    assert RISER in plant
    assert not any(other in plant for other in ("RiserTemperature", 3, []))
    assert (tuple(plant), len(plant)) == (plant.tags, len(plant.tags))
    assert dict(plant)[RISER] == plant.get(RISER) == plant[RISER]
    assert plant.get("nothing", 7) == 7
    with pytest.raises(KeyError, match=r"^unknown tag 'Riser'"):
        plant["Riser"]
    assert len({plant, copy.copy(plant)}) == 2
    assert repr(plant) == "<Plant reference at 0 s>"


def test_an_array_of_no_dimensions_is_a_number_and_a_longer_one_is_not():
    plant = fccu.Plant()
    plant["Inputs.AirFlow"], plant["Control.AirFlow.Manual"] = np.array(26), np.array(True)
    plant.step(np.array(2.0))
    assert (plant["Inputs.AirFlow"], plant["Control.AirFlow.Manual"], plant.time) == (26, True, 2)
    with pytest.raises(fccu.FccuError, match="takes a number"):
        plant["Inputs.AirFlow"] = np.array([26, 27])


def test_the_noise_repeats_for_a_seed_and_differs_between_seeds():
    plant = fccu.Plant(scenario=NOISY_RAMP, seed=np.int64(1))
    first = readings(plant)
    plant.reset()
    assert readings(plant) == first
    plant.reset(seed=2)
    assert first != readings(plant) == readings(fccu.Plant(scenario=NOISY_RAMP | {"seed": 2}))


def test_parameters_act_as_those_of_a_file_and_leave_the_others_alone(tmp_path):
    text = 'model = "reference"\n[parameters.riser]\nselectivity = 0.7\n'
    both = fccu.Plant(toml(tmp_path, "both", text + "contact_time = 9.7"))
    one = toml(tmp_path, "one", text)
    for parameters in ({"riser.contact_time": np.float64(9.7)}, {"riser": {"contact_time": 9.7}}):
        changed = fccu.Plant(one, parameters=parameters)
        for tag in (RISER, "Measurements.GasolineYield"):
            assert changed[tag] == both[tag] != fccu.Plant(one)[tag]


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda plant: pickle.loads(pickle.dumps(plant))])
def test_a_copy_goes_on_exactly_and_shares_nothing(clone):
    plant = fccu.Plant(scenario=NOISY_RAMP, seed=4, parameters={"riser.contact_time": 9.7})
    from_the_start = readings(plant, 20)
    twin = clone(plant)
    expected = readings(plant)
    assert twin.time == 20
    assert readings(twin) == expected
    twin.reset()
    assert (readings(twin, 20), plant.time) == (from_the_start, 70)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "start"),
    [("unit", "hot-standby"), ("complex", "partial-burn"), ("linear-2x2", None), ("two-stage", None)],
)
def test_a_pickle_of_any_plant_goes_on_exactly(name, start):
    plant = fccu.Plant(name, start=start, seed=3)
    plant.step(30)
    twin = pickle.loads(pickle.dumps(plant))
    for each in (plant, twin):
        each.step(60)
    np.testing.assert_equal(dict(twin), dict(plant))


def test_a_pickle_does_not_need_the_plants_file(tmp_path):
    path = toml(tmp_path, "mine", 'model = "reference"\n[parameters.riser]\ncontact_time = 9.7')
    plant = fccu.Plant(path)
    saved = pickle.dumps(plant)
    path.unlink()
    assert readings(pickle.loads(saved)) == readings(plant)


def test_a_snapshot_restores_a_ramp_under_way_even_after_a_new_seed():
    plant = fccu.Plant(scenario=NOISY_RAMP)
    plant.step(20)
    snapshot = plant.snapshot()
    expected = readings(plant)
    plant.reset(seed=9)
    plant.restore(snapshot)
    assert readings(plant) == expected


def test_a_snapshot_that_is_damaged_or_of_another_plant_changes_nothing():
    plant = fccu.Plant()
    own, foreign = plant.snapshot(), fccu.Plant(seed=1, parameters={"riser.contact_time": 9.7}).snapshot()
    plant.step(5)
    for snapshot, cause in ((own[:-9], "damaged"), (foreign, "other parameters"), ({}, "not dict")):
        with pytest.raises(fccu.FccuError, match=f"snapshot: .*{cause}"):
            plant.restore(snapshot)
        assert plant.time == 5


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"plant": 3}, "plant: expected a bundled name, a path or a dictionary .* not int"),
        ({"plant": {"model": "reference", "stepp": 1}}, "plant: unknown key 'stepp'; did you mean 'step'"),
        ({"plant": {"model": "reference", "format": 99}}, "its format is 99"),
        ({"plant": {1: 2}}, "plant: a key must be text"),
        (
            {"scenario": {"event": [{"at": 1, "set": {"Inputs.AirFlow": 99}}]}},
            "scenario: event 1: .* outside",
        ),
        ({"scenario": {"plant": {"model": "referense"}}}, "did you mean 'reference'"),
        ({"seed": -1}, "seed: expected a whole number"),
        ({"seed": 1.5}, "seed: expected a whole number"),
        ({"start": ["design"]}, "start: expected the name"),
        ({"parameters": [1]}, "parameters: expected a dictionary"),
        ({"parameters": {"riser.contact_tim": 9}}, "did you mean 'contact_time'"),
        ({"parameters": {"riser.contact_time": -1}}, "contact_time: should be greater than 0"),
    ],
)
def test_a_wrong_argument_is_named_with_its_cause(arguments, expected):
    with pytest.raises(fccu.FccuError, match=expected):
        fccu.Plant(**arguments)
