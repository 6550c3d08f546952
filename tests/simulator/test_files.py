"""The bundled files, files as people save them, and the message for each kind of mistake."""

import tomllib

import pytest
from support import toml

from fccu_simulator.config.plant import load_plant
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import bundled, read_toml
from fccu_simulator.files.schema import seconds
from fccu_simulator.models.reference import Parameters

RISER, BED, CYCLONE = (f"Setpoints.{name}Temperature" for name in ("Riser", "Regenerator", "Cyclone"))
LOW, HIGH = {RISER: 777, CYCLONE: 988}, {RISER: 783.5, CYCLONE: 993}
SCENARIOS = {
    "setpoint-steps": (
        BED,
        1600,
        {
            100: {RISER: 781},
            400: {BED: 970},
            700: {RISER: 775},
            1000: {BED: 962},
            1300: {RISER: 777, BED: 965.4},
        },
    ),
    "cyclone-steps": (CYCLONE, 2500, {0: LOW, 500: HIGH, 1000: LOW, 1500: HIGH, 2000: LOW}),
    "interaction": (
        CYCLONE,
        1600,
        {100: {RISER: 781}, 400: {CYCLONE: 992}, 700: {RISER: 775}, 1000: {CYCLONE: 985}, 1300: LOW},
    ),
    "feed-upsets": (
        CYCLONE,
        1400,
        {
            200: {"Inputs.FeedFlow": pytest.approx(40.63 * 1.03)},
            600: {"Inputs.FeedTemperature": pytest.approx(434.63 - 5)},
            1000: {"Disturbances.CokeFactor": 1.025},
        },
    ),
    "steady": (CYCLONE, None, {}),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_bundled_scenario_has_its_published_schedule(name):
    second, minutes, schedule = SCENARIOS[name]
    scenario = load_scenario(name)
    assert [f"Setpoints.{each}" for each in scenario.controlled] == [RISER, second]
    assert scenario.duration == (minutes and 60 * minutes)
    assert {event.at / 60: event.set for event in scenario.file.event} == schedule


def test_the_reference_file_shows_every_default():
    shown, plant = read_toml(bundled("plant")["reference"], formats.PLANT), load_plant("reference")
    assert shown["parameters"] == Parameters().model_dump()
    assert shown["start"]["set"] == {
        tag.name: tag.initial for tag in plant.model.model_inputs if tag.group == "Inputs"
    }
    defaults = type(plant.file)(model="reference")
    assert (plant.file.step, plant.file.seed) == (defaults.step, defaults.seed)


SAVED = {
    "with a mark": lambda text: text.encode("utf-8-sig"),
    "as UTF-16": lambda text: text.encode("utf-16"),
    "as unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "with CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "with CR": lambda text: text.replace("\n", "\r").encode(),
    "with no-break spaces": lambda text: text.replace(" = ", "\u00a0=\u00a0").encode(),
    "with a legacy comment": lambda text: f"# 504 °C\n{text}".encode("cp1252"),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize(
    ("kind", "name"), [("scenario", "interaction"), ("plant", "reference"), ("controller", "pi")]
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, kind, name, how):
    text = bundled(kind)[name].read_text("utf-8")
    (tmp_path / "saved.toml").write_bytes(SAVED[how](text))
    assert {"format": 1, **read_toml(tmp_path / "saved.toml", formats.SCENARIO)} == tomllib.loads(text)


@pytest.mark.parametrize("text", [5400, "5400", "90 min", "90min", "1.5 h", "1,5 h", " 90 Minutes "])
def test_a_duration_may_be_spelt_in_many_ways(text):
    assert seconds(text) == 5400


def test_a_scenarios_plant_is_found_beside_it(tmp_path):
    toml(tmp_path, "mine", 'model = "reference"\nstep = 2')
    assert load_scenario(toml(tmp_path, "scenario", 'plant = "mine.toml"')).plant.step == 2


def message(load, path):
    with pytest.raises(FccuError) as error:
        load(path)
    assert str(error.value).startswith(f"{path}: ")
    assert "\n" not in str(error.value)
    return str(error.value)


EVENT = "[[event]]\nat = 1\n"
EXPECT = '[[expect]]\nwithin = [0, 1]\ntag = "Simulation.'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("duraton = 5", "unknown key 'duraton'; did you mean 'duration'?"),
        ('duration = "5 moons"', "duration: '5 moons' is not a duration"),
        ('duration = "1,500 min"', "is ambiguous"),
        ("duration = 90 min", "put a duration in quotes"),
        ("duration = 1,5", "write decimals with a point"),
        ('plant = "referense"', "plant: unknown plant 'referense'; did you mean 'reference'?"),
        ('plant = "~old.toml"', "~old.toml: no such plant file"),
        (
            'controlled = ["RiserTemp"]',
            "controlled: unknown setpoint 'RiserTemp'; did you mean 'RiserTemperature'?",
        ),
        ("[event]\nat = 1", "event: should be a list of tables; write [[event]]"),
        (EVENT, "event 1.set: this key is missing"),
        (
            EVENT + "set.Inputs.AirFlw = 26",
            "event 1: unknown tag 'Inputs.AirFlw'; did you mean 'Inputs.AirFlow'?",
        ),
        (
            EVENT + "set.Inputs.AirFlow = 61",
            "event 1: Inputs.AirFlow = 61 is outside its range, 0 to 60 kg/s",
        ),
        (EVENT + "set.Measurements.AirFlow = 26", "event 1: Measurements.AirFlow is read-only"),
        (EVENT + 'set = { Inputs.AirFlow = 26, "Inputs.AirFlow" = 27 }', "Inputs.AirFlow is given twice"),
        (EVENT + "ramp = 5\nset.Control.AirFlow.Manual = true", "cannot ramp"),
        ("duration = 0.5\n" + EVENT + "set.Inputs.AirFlow = 26", "event 1: at 1 s, after the end"),
        (EXPECT + 'Time"\nfrom = 9\nto = 5', "expect 1: from 9 s, after its end at 5 s"),
        (EXPECT + 'Plant"', "expect 1: Simulation.Plant is text"),
    ],
)
def test_a_bad_scenario_gets_one_message_with_file_key_and_cause(tmp_path, text, expected):
    assert expected in message(load_scenario, toml(tmp_path, "bad", text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("step = 60", "step: should be less than or equal to 10"),
        (
            "[parameters.riser]\ncontact_tim = 9",
            "parameters.riser: unknown key 'contact_tim'; did you mean 'contact_time'?",
        ),
        ("[parameters.riser]\ncontact_time = -1", "parameters.riser.contact_time: should be greater than 0"),
        ("[parameters.riser]\ncontact_time = nan", "contact_time: expected a finite number"),
        ("[instruments.Airflow]", "instruments: unknown measurement 'Airflow'; did you mean 'AirFlow'?"),
        ("[actuators.AirFlow]\nrange = [9, 1]", "actuators.AirFlow.range: expected [low, high]"),
        ("[start.set]\nInputs.AirFlow = 0", "start: found no steady state"),
        ("[start.state]\nregenerator_coke = -1", "start: state.regenerator_coke = -1 is outside its range"),
        ("[start.hold]\nRiserTemperature = 780", "start: hold and adjust must be the same length"),
    ],
)
def test_a_bad_plant_gets_one_message_with_file_key_and_cause(tmp_path, text, expected):
    assert expected in message(load_plant, toml(tmp_path, "bad", f'model = "reference"\n{text}'))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "'format' is missing"),
        (b'format = "1"', "write numbers without quotes"),
        (b"```toml\nformat = 1\n```", "remove the ``` lines"),
        (b"format = 2", "reads format 1"),
        (b'format = 1\ndescription = "504 \xb0C"', "save the file as UTF-8"),
        (b"\x89PNG\r\n\x1a\n", "not valid TOML"),
    ],
)
def test_a_file_of_another_kind_or_version_is_refused(tmp_path, content, expected):
    (tmp_path / "bad.toml").write_bytes(content)
    assert expected in message(load_scenario, tmp_path / "bad.toml")
