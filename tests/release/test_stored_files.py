"""What users stored with a release opens whole in every later one, and their work goes on from it."""

import gzip
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from release import runs
from release.comparison import differences, read_json
from support import PASSWORD, connected, read_trend, until

import fccu as api
from fccu.results import metrics
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.persistence import recording

pytestmark = pytest.mark.usefixtures("stored_files")


def test_plant_files_give_the_released_measurements(expected):
    present = {name: runs.step_plant(f"plants/{name}.toml") for name in expected["plants"]}
    assert differences(expected["plants"], present) == []


@pytest.mark.parametrize("law", ["pi", "decoupler", "mimo-pi", "qdmc", "nqdmc", "my-law"])
def test_a_controller_file_gives_the_released_trend(expected, law):
    assert_same_trend(expected["runs"][law])


def test_the_tuned_controller_runs_on_the_identified_plant(expected):
    assert_same_trend(expected["runs"]["tuned"])


def test_a_scenario_file_gives_the_released_trend(expected):
    assert_same_trend(expected["runs"]["trip"])


def test_an_exercise_file_gives_the_released_trend(expected):
    assert_same_trend(expected["runs"]["exercise"])


def assert_same_trend(case):
    assert differences(case["trend"], runs.play_files(*case["run"])) == []


def figures_from_rows(trend, outputs, inputs):
    time, found = trend["Time"], {}
    starts = sorted(
        {change.first for name in outputs for change in metrics.changes(trend[f"Setpoints.{name}"])}
    )
    for name in outputs:
        value, setpoint = trend[f"TrueValues.{name}"], trend[f"Setpoints.{name}"]
        steps = metrics.responses(time, value, setpoint, starts)
        found[name] = metrics.error_integrals(time, setpoint - value, starts) | {
            "max_error": np.abs(setpoint - value).max(),
            "overshoot": max((step.overshoot for step in steps), default=None),
            "rise_time": metrics.worst([step.rise_time for step in steps]),
            "settling_time": metrics.worst([step.settling_time for step in steps]),
            "steps": [step._asdict() for step in steps],
        }
    return found, {
        name: {"total_variation": np.abs(np.diff(trend[f"Inputs.{name}"])).sum()} for name in inputs
    }


def test_a_run_replaces_old_results_and_keeps_their_keys_and_columns(fccu, expected):
    summary = Path("results/summary.json")
    released = read_json(summary)
    summary.write_text(summary.read_text(encoding="utf-8").replace("finished", "stopped"), encoding="utf-8")
    status, output = fccu(*runs.SIMULATE, "--overwrite")
    assert status == 0, output
    present = read_json(summary)
    versions = {key: present[key] for key in ("format", "version")}
    # The release took its figures from the trend's rows, which hid what happens between them. They now come from
    # every plant step. So the keys must still be there, and the rows must still give the released figures.
    outputs, inputs = figures_from_rows(read_trend("results"), present["outputs"], present["inputs"])
    for side, figures in (("outputs", outputs), ("inputs", inputs)):
        for name, each in figures.items():
            assert released[side][name].keys() <= present[side][name].keys()
            present[side][name] |= each
    assert differences(released | versions, present) == []
    for name, columns in runs.result_columns(Path("results")).items():
        assert set(expected["columns"][name]) <= set(columns), name


async def test_a_snapshot_goes_on_with_nqdmc_to_the_released_values(start, expected):
    Path("state/checkpoint.json").unlink()
    Path("state/history.sqlite").unlink()
    server = start(*runs.SERVE, "--state", "state")
    start(*runs.CONTROL, "--url", server.url)
    async with connected(server.url) as tags:
        await tags.reaches("Control.AirFlow.Owner", "nqdmc")
        await tags.call("Simulation.RestoreSnapshot", "mid-run")
        assert await tags.read("Simulation.Time") == runs.SNAPSHOT_TIME
        await runs.step_to(tags, runs.END_TIME)
        await assert_values(tags, expected["state"]["end"])


async def assert_values(tags, released):
    assert differences(released, await runs.read_values(tags, list(released))) == []


async def test_a_state_folder_resumes_and_its_history_grows(start, fccu, expected):
    old_rows = expected["state"]["history"]
    # On a machine whose clock is behind the stored history, only simulated timestamps can go on rising.
    is_behind = datetime.now(UTC) < datetime.fromisoformat(old_rows[-1]["Timestamp"])
    server = start(*runs.SERVE, "--state", "state", "--timestamps", "simulated" if is_behind else "wall")
    start(*runs.CONTROL, "--url", server.url)
    async with connected(server.url) as tags:
        assert await tags.read("Simulation.Time") == runs.CHECKPOINT_TIME
        await assert_values(tags, expected["state"]["checkpoint"])
        await tags.reaches("Control.AirFlow.Owner", "nqdmc")
        await runs.step_to(tags, runs.END_TIME)
        await assert_values(tags, expected["state"]["end"])

        async def recorded_times():
            since = datetime.fromisoformat(old_rows[0]["Timestamp"])
            values = await tags.node("Simulation.Time").read_raw_history(since, None, 1000, False)
            times = [value.Value.Value for value in values]
            return times if runs.END_TIME in times else None

        assert (await until(recorded_times))[: len(old_rows)] == [row["Time"] for row in old_rows]
    names = ",".join(runs.HISTORY_TAGS)
    status, output = fccu("export", "history", "--state", "state", "--tags", names, "--out", "history.csv")
    assert status == 0, output
    rows = runs.read_table("history.csv")
    assert rows[: len(old_rows)] == old_rows
    assert rows[-1]["Time"] == runs.END_TIME


async def test_old_users_log_in_with_their_roles_after_a_new_one_is_added(start, fccu, monkeypatch):
    monkeypatch.setenv("FCCU_PASSWORD", PASSWORD)
    status, output = fccu("user", "add", "newcomer", "--role", "viewer")
    assert status == 0, output
    server = start(*runs.serve_with_users("plants/reference.toml"))
    writes = {"Inputs.AirFlow": 25.0, "Control.AirFlow.Manual": False, "Disturbances.CokeFactor": 1.0}
    accepted = {"newcomer": 0, "viewer": 0, "controller": 1, "operator": 2, "instructor": 3}
    for user, count in accepted.items():
        async with connected(server.url, user) as tags:
            statuses = [await tags.write(tag, value) for tag, value in writes.items()]
        assert statuses == ["Good"] * count + ["BadUserAccessDenied"] * (3 - count), user


def test_a_recording_replays_to_the_released_score_and_trend(fccu, expected):
    # The exit status may be 1, because the recorded checksum can differ on another processor.
    status, output = fccu("replay", "recording.json", "--out", "replayed")
    assert status in (0, 1), output
    assert differences(expected["recording"], runs.replay_results(output, "replayed")) == []
    assert Path("replayed/debrief.html").is_file()


def test_the_checksum_of_a_first_recording_covers_no_newer_tag(release):
    """A recording of format 1 has only a checksum of every numeric tag, which a newer tag would change."""
    released = read_json(release.parent / "d754d22" / "surface.json")["plants"]
    for name, surface in released.items():
        covered = recording._final_values(Simulation(load_scenario(None, name)))["tags"].keys()
        plant = api.Plant(name)
        numeric = {tag for tag in plant.tags if not isinstance(plant[tag], str)}
        assert covered == numeric & surface["tags"].keys()


def test_a_half_finished_sweep_does_only_the_runs_that_are_left(fccu, expected):
    finished = {path: path.stat().st_mtime_ns for path in Path("sweep/trends").iterdir()}
    status, output = fccu(*runs.SWEEP)
    assert status == 0, output
    assert "2 of these runs were done by an earlier version" in output
    rows = runs.read_table("sweep/runs.csv")
    assert [row["EveryStep"] for row in rows] == ["False", "False", "True", "True"]
    # The new runs take their errors from every plant step. Their trends must still give the released errors.
    for row in rows[2:]:
        kept = np.genfromtxt(
            f"sweep/trends/{row['Case']:04.0f}-pi.csv.gz", delimiter=",", names=True, deletechars=""
        )
        outputs, _ = figures_from_rows(kept, ["RiserTemperature", "RegeneratorTemperature"], [])
        for name, each in outputs.items():
            row.update({f"{name}.{key}": each[key] for key in ("iae", "ise", "itae", "max_error")})
    assert differences(expected["sweep"], rows) == []
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert len(list(Path("sweep/trends").iterdir())) == len(expected["sweep"]) == 2 * len(finished)


def test_no_stored_file_holds_a_local_path_or_a_private_key(release):
    forbidden = re.compile(rb"/(tmp|home|root|work|Users|var)/|[A-Z]:\\+Users|PRIVATE KEY")
    for path in filter(Path.is_file, release.rglob("*")):
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        assert not forbidden.search(content), path
