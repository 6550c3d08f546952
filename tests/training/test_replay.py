import asyncio
import contextlib
import json
import random
from dataclasses import replace

import pytest
from asyncua import ua
from support import read_csv, read_trend, toml

from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Refusal
from fccu_simulator.persistence import recording, snapshot
from fccu_simulator.persistence.recording import Replay, record

EXERCISE = """
    plant = "unit"
    duration = "5 min"
    event = [
        { at = 20, set = { "Disturbances.CokeFactor" = 0.9 }, ramp = 60 },
        { at = 35, set = { "Inputs.AirFlow" = 26 } },
    ]
    [exercise]
    title = "Drill"
    briefing = "Keep it running"
    objectives = ["No trip"]
    score = [{ name = "No trip", measure = "trips", points = 1, zero = 1 }]
"""
NUMBERS = {
    "Inputs.AirFlow": (15, 30),
    "Inputs.CatalystValve": (40, 70),
    "Inputs.FeedFlow": (10, 65),
    "Inputs.TorchOil": (0, 0.2),
    "Setpoints.StripperLevel": (30, 50),
    "Loops.AirFlow.Output": (40, 80),
    "Loops.StripperLevel.Output": (40, 80),
    "Malfunctions.AirBlowerTrip": (0, 1),
    "Malfunctions.SpentValveSticky": (0, 1),
    "Malfunctions.RiserTemperature.Noise": (0, 3),
    "Malfunctions.AirFlow.Drift": (-20, 20),
    "Alarms.RiserTemperatureLow.ShelvedFor": (0, 30),
}
SWITCHES = [
    *("Control.AirFlow.Manual", "Control.CatalystFlow.Manual", "Safety.Trip", "Safety.Reset"),
    *("Loops.AirFlow.Manual", "Loops.StripperLevel.Manual", "Loops.FeedFlow.Manual", "Safety.LowFeed.Bypass"),
    *("Malfunctions.StripperLevel.Failed", "Malfunctions.FeedFlow.Frozen"),
    "Alarms.RiserTemperatureLow.Acknowledged",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return toml(tmp_path_factory.mktemp("exercise"), "drill", EXERCISE)


@pytest.fixture(scope="module")
def scenario(path):
    return load_scenario(path)


@pytest.fixture(scope="module")
def conditions(scenario):
    plants = map(scenario.plant.starting_from, scenario.plant.conditions)
    return [snapshot.capture(Simulation(replace(scenario, plant=plant))) for plant in plants]


def as_json(content):
    return json.loads(json.dumps(content))


def whole_state(simulation):
    return as_json(
        simulation.save() | {"tape": None, "controllers": None, "texts": simulation.tag_values.texts}
    )


def meddle(simulation, conditions, rng, rounds):
    """A seeded mix of all that can be done to a plant."""
    kept, files = [simulation.save()], []

    def write():
        name = rng.choice(list(NUMBERS))
        ramp = 0 if name.startswith("Alarms") else rng.choice([0, 0, 12.5])
        simulation.write(name, rng.uniform(*NUMBERS[name]), "ada", ramp)

    def switch():
        simulation.write(rng.choice(SWITCHES), rng.random() < 0.6, "ada")

    def schedule():
        name = rng.choice([*NUMBERS, *SWITCHES])
        value = rng.uniform(*NUMBERS[name]) if name in NUMBERS else 1.0
        simulation.schedule(name, value, "bo", rng.choice([0, 3, 20.5]), rng.choice([0, 9]))

    def come_or_go():
        if simulation.ownership.attachments and rng.random() < 0.5:
            simulation.detach(rng.choice(simulation.ownership.attachments), "it left")
        else:
            name = rng.choice(["AirFlow", "CatalystFlow"])
            simulation.attach(name, 5, [f"Inputs.{name}"], [f"Measurements.{name}"])

    def answer():
        for attachment in simulation.ownership.attachments:
            simulation.sample(attachment)
            demand = simulation.read(attachment.inputs[0])
            with contextlib.suppress(Refusal):
                rng.choice([write, switch])()  # between the sample and its answer
            simulation.answer(attachment, [demand * rng.uniform(0.97, 1.03)])

    def restore():
        way = rng.choices(["backtrack", "file", "condition", "reset"], [8, 8, 1, 1])[0]
        if way == "backtrack":
            simulation.restore(rng.choice(kept[-2:]))
        elif way == "file" and files:
            snapshot.restore(simulation, snapshot.decode(files[-1]))
        elif way == "condition":
            snapshot.restore(simulation, rng.choice(conditions))
        elif way == "reset":
            simulation.reset("bo")

    actions = {
        lambda: simulation.advance(rng.randint(1, 12)): 8,
        write: 4,
        switch: 4,
        answer: 4,
        schedule: 2,
        come_or_go: 2,
        restore: 2,
        lambda: simulation.unschedule(rng.choice(list(NUMBERS))): 1,
        lambda: kept.append(simulation.save()): 2,
        lambda: files.append(snapshot.encode(snapshot.capture(simulation))): 1,
    }
    for action in rng.choices(list(actions), list(actions.values()), k=rounds):
        with contextlib.suppress(Refusal):
            action()


@pytest.mark.parametrize("seed", range(8))
def test_whatever_is_done_to_a_plant_replays_to_the_last_bit(scenario, conditions, seed):
    simulation = Simulation(scenario)
    meddle(simulation, conditions, random.Random(seed), 150)
    player = Replay(as_json(record(simulation)))
    agreement = player.play()
    assert whole_state(player.simulation) == whole_state(simulation)
    assert agreement == "exact"


def test_a_restored_plant_refuses_what_it_would_have_refused_when_it_was_saved(scenario):
    simulation = Simulation(scenario)
    simulation.write("Safety.Trip", True, "ada")
    simulation.advance(1)
    simulation.write("Safety.Reset", True, "ada")
    simulation.write("Loops.FeedFlow.Manual", True, "ada")
    simulation.restore(as_json(simulation.save()))
    with contextlib.suppress(Refusal):
        simulation.write("Loops.FeedFlow.Output", 30.0, "ada")
    simulation.advance(5)
    assert Replay(as_json(record(simulation))).play() == "exact"


async def test_a_run_over_opc_ua_replays_exactly(path, serve, join):
    server = await serve(path)
    tags = await join(server)
    await tags.call("Control.Attach", "mine", 600.0, ["Inputs.AirFlow"], ["Measurements.AirFlow"])
    stepping = asyncio.create_task(tags.call("Simulation.Step", 10.0))
    await tags.call("Control.Exchange", ua.Variant([], ua.VariantType.Double))
    assert await tags.write("Inputs.AirFlow", 20.0) == "BadInvalidState"
    assert await tags.write("Inputs.FeedFlow", 39) == "Good"
    await tags.call("Simulation.Schedule", "Malfunctions.AirBlowerTrip", 1.0, 70.0, 20.0)
    await tags.call("Control.Exchange", [24.0])
    await stepping
    await tags.call("Control.Detach")
    await tags.call("Simulation.Step", 100.0)
    assert await tags.call("Simulation.Backtrack", 65.0) == 60
    assert await tags.write("Loops.StripperLevel.Manual", True) == "Good"
    await tags.call("Simulation.Step", 90.0)
    player = Replay(json.loads(await tags.call("Simulation.GetRecording")))
    assert player.play() == "exact"
    assert [entry.action for entry in server.simulation.action_log.entries].count("moves") == 1
    assert player.simulation.read("Safety.Tripped")
    assert whole_state(player.simulation) == whole_state(server.simulation)


@pytest.fixture
def content(scenario):
    simulation = Simulation(scenario)
    simulation.advance(10)
    simulation.write("Inputs.FeedFlow", 39.0, "=ada")
    simulation.advance(300)
    return as_json(record(simulation))


@pytest.fixture
def replay(fccu, tmp_path):
    def command(content, *options):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "recording.json").write_text(text)
        return fccu("replay", "recording.json", *options)

    return command


def test_the_command_scores_a_recording_and_writes_its_results(replay, content, tmp_path):
    status, output = replay(content, "--out", "out")
    assert status == 0
    assert "exactly the recorded state" in output
    assert "Drill: 100 of 100" in output
    trend = read_trend(tmp_path / "out")
    assert trend["Time"].tolist() == list(range(0, 301, 10))
    assert trend["Inputs.FeedFlow"][-1] == 39
    assert read_csv(tmp_path / "out" / "events.csv")[0]["Who"] == "'=ada"
    assert "The reference scores 100" in (tmp_path / "out" / "debrief.html").read_text("utf-8")
    assert "already holds results" in replay(content, "--out", "out")[1]


def test_a_changed_recording_exits_1_and_runs_no_code_and_names_no_folder(replay, content, tmp_path):
    (tmp_path / "law.py").write_text("open('ran', 'w').close()")
    mine = toml(tmp_path, "mine", 'law = "law.py:Law"\nperiod = 10\n[inputs.AirFlow]')
    content["scenario"]["name"] = "../elsewhere"
    content["scenario"]["file"]["controller"] = str(mine)
    content["scenario"]["file"]["exercise"]["title"] = "\x1b[2J"
    content["tape"]["entries"][0][2][1] += 0.01
    status, output = replay(content)
    assert status == 1
    assert "did not end in the recorded state" in output
    assert "not a bundled one" in output
    assert "\x1b" not in output
    assert {path.name for path in tmp_path.iterdir()} == {"law.py", "mine.toml", "recording.json", "results"}
    (page,) = tmp_path.glob("results/replay-*/debrief.html")
    assert "There is no reference run" in page.read_text("utf-8")


def test_a_replay_that_differs_by_rounding_passes_and_says_so(replay, content):
    content["tape"]["entries"][0][2][1] *= 1 + 1e-14
    status, output = replay(content)
    assert status == 0
    assert "not bit for bit" in output
    assert "did not end" not in output


@pytest.mark.parametrize("part", ["state", "tags"])
def test_one_final_value_that_is_wrong_or_unknown_fails_a_replay(content, part):
    content["end"]["fingerprint"] += 1
    assert Replay(content).play() == "close"
    values = content["final_values"][part]
    largest = max(values, key=values.get)
    changes = [{largest: values[largest] * 1.00001}, {"NoSuchName": 0.0}]
    if part == "tags":
        changes.append({largest: None})
    for change in changes:
        content["final_values"][part] = values | change
        assert Replay(content).play() == "different"


def test_a_recording_with_only_a_checksum_is_exact_or_cannot_be_judged(replay, content):
    del content["final_values"]
    content["format"] = 1
    assert Replay(content).play() == "exact"
    content["tape"]["entries"][0][2][1] *= 1 + 1e-14
    status, output = replay(content)
    assert status == 1
    assert "cannot tell" in output
    assert "did not end in the recorded state" not in output


def test_overwriting_never_removes_the_recording(replay, content, tmp_path):
    status, output = replay(content, "--out", ".", "--overwrite")
    assert (status, (tmp_path / "recording.json").exists()) == (2, True)
    assert "the recording itself" in output


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("format", 3, "reads formats 1 to 2"),
        ("final_values.state", {}, "final_values.state"),
        ("end.tick", "soon", "end.tick"),
        ("end.tick", float("nan"), "damaged"),
        ("scenario.name", "\ud800", "damaged"),
        ("plant.file.model", "os", "unknown model"),
        ("tape.start", "cold", "unknown starting condition"),
        ("tape.entries", [[0, "reset", []]], "entry 1 of the tape is not an action"),
        (
            "tape.entries",
            [[0, "write", ["Inputs.AirFlow", 1, {}, 0]]],
            "entry 1 of the tape is not an action",
        ),
        ("tape.entries", [[10**9, "moves", []]], "entry 1 of the tape is out of order"),
        ("tape.entries", [[0, "owner", [["My.Owner", "me"]]]], "unknown tag"),
        ("scenario.file.duration", 1e9, "longer than the limit"),
        ("scenario.file.exercise", None, "no [exercise] table"),
    ],
)
def test_a_damaged_recording_gets_a_clear_message(replay, content, tmp_path, place, value, message):
    *keys, last = place.split(".")
    table = content
    for key in keys:
        table = table[key]
    table[last] = value
    status, output = replay(content)
    assert status == 2
    assert output.startswith("Error: recording.json: ")
    assert message in output
    assert not (tmp_path / "results").exists()


def test_other_files_are_refused(replay, fccu, monkeypatch):
    for text in ("", '{"format": 1, "ta', "[1]", "[" * 100_000):
        assert "not a recording" in replay(text)[1]
    assert fccu("replay", "absent.json")[0] == 2
    monkeypatch.setattr(recording, "MOST_BYTES", 10)
    assert "larger than the limit" in replay(" " * 11)[1]
