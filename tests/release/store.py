"""Store the installed fccu-sim as a release: `python tests/release/store.py NAME`. See README.md."""

import asyncio
import contextlib
import json
import logging
import os
import shutil
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "helpers"))  # as pytest does

import aiohttp
from release import probes, runs, surface
from support import PASSWORD, ROOT, Process, connected, toml

import fccu
import fccu.cli

CONTROLLERS = ("pi", "decoupler", "mimo-pi", "qdmc", "nqdmc")
UPSET = """
    plant = "plants/unit.toml"
    duration = "15 min"
    event = [
        { at = 60, set = { "Setpoints.RiserTemperature" = 780.0, "Malfunctions.CycloneTemperature.Drift" = 5.0 } },
        { at = 200, set = { "Malfunctions.StrippingSteamLoss" = 0.9, "Malfunctions.HeavyFeed" = 0.1 }, ramp = 400 },
        { when = { tag = "Alarms.StrippingSteamLow.Active", equals = true }, set = { "Inputs.FeedFlow" = 39.0 } },
    ]
"""
SWEPT = """
    plant = "swept-plant.toml"
    duration = "1 min"
    event = [{ at = 10, set = { "Setpoints.RiserTemperature" = 779.0 } }]
"""
# A sweep resumes only from the very same starting bits, so this plant leaves nothing to be computed.
SWEPT_PLANT = """
    model = "reference"

    [start.set]
    "Setpoints.RiserTemperature" = 777.0
    "Setpoints.RegeneratorTemperature" = 965.0
    "Setpoints.CycloneTemperature" = 988.0

    [start.state]
    stripper_coke = 0.0104
    regenerator_coke = 0.0052
    stripper_temperature = 777.0
    regenerator_temperature = 965.0
    regenerator_oxygen = 0.005
"""
OPERATOR_WRITES = [
    (120, "Setpoints.RiserTemperature", 782.0),
    (300, "Alarms.StrippingSteamLow.Acknowledged", True),
    (360, "Loops.StrippingSteam.Manual", False),
    (390, "Inputs.StrippingSteam", 0.5),
    (900, "Inputs.FeedFlow", 42.0),
]


def run(*arguments):
    process = Process(*arguments)
    assert process.finish() == 0, process.output
    return process.output


@contextlib.contextmanager
def running(*arguments):
    process = Process(*arguments)
    try:
        yield process
    finally:
        process.popen.terminate()
        process.finish()


def write_files(names):
    """Write what a user would: copies of bundled files, a law, a few small files and the users."""
    copies = {
        "plants": names["plants"],
        "controllers": [*CONTROLLERS, "pi-wide"],
        "scenarios": ["quick-check", "trip-and-restart"],
        "exercises": ["orientation"],
    }
    for kind, chosen in copies.items():
        Path(kind).mkdir()
        for name in chosen:
            Path(kind, f"{name}.toml").write_text(run("show", name), encoding="utf-8")
    for name in ("my-law.toml", "my_law.py"):
        shutil.copy(ROOT / "examples" / name, "controllers")
    for name, text in {"upset": UPSET, "swept": SWEPT, "swept-plant": SWEPT_PLANT}.items():
        toml(".", name, text)
    for role in surface.ROLES:
        run("user", "add", role, "--role", role)
    run("identify", "reference", "--out", "identified")
    run("tune", "identified/plant.toml", "--out", "tuned")


def essential(values):
    """Leave out the tags that only repeat others or seldom move, to keep the stored files small."""
    return {
        name: value
        for name, value in values.items()
        if name.startswith(("Time", "Measurements.", "Setpoints.", "Inputs."))
        or (name.startswith(("Alarms.", "Safety.")) and len(value) > 1)
    }


def play_files():
    quick, reference = "scenarios/quick-check.toml", "plants/reference.toml"
    cases = {
        name: [quick, f"controllers/{name}.toml", reference, "10 min"] for name in (*CONTROLLERS, "my-law")
    }
    cases["tuned"] = [quick, "tuned/controller.toml", "identified/plant.toml", None]
    for name, path in {"trip": "scenarios/trip-and-restart", "exercise": "exercises/orientation"}.items():
        cases[name] = [f"{path}.toml", "controllers/pi-wide.toml", "plants/unit.toml", "24 min"]
    return {name: {"run": case, "trend": essential(runs.play_files(*case))} for name, case in cases.items()}


async def make_state():
    """Leave a state folder with a snapshot. Returns its history, and where an unbroken run ends."""
    groups = ("Measurements.", "Setpoints.", "Inputs.", "Alarms.StrippingSteamLow.")
    names = [tag for tag in fccu.Plant(scenario="upset.toml").tags if tag.startswith(groups)]
    values = {}
    for folder, end in (("unbroken", runs.END_TIME), ("state", runs.CHECKPOINT_TIME)):
        with (
            running(*runs.SERVE, "--state", folder) as server,
            running(*runs.CONTROL, "--url", server.url),
        ):
            async with connected(server.url) as tags:
                await tags.reaches("Control.AirFlow.Owner", "nqdmc")
                await runs.step_to(tags, runs.SNAPSHOT_TIME)
                await tags.call("Simulation.SaveSnapshot", "mid-run")
                await runs.step_to(tags, end)
                values[folder] = await runs.read_values(tags, names)
            server.popen.terminate()  # It stops first, so that its checkpoint has the controller attached.
            server.finish()
    run("export", "history", "--state", "state", "--tags", ",".join(runs.HISTORY_TAGS), "--out", "old.csv")
    return {"checkpoint": values["state"], "end": values["unbroken"], "history": runs.read_table("old.csv")}


async def make_recording():
    with running(*runs.train_with_users()) as training:
        address = runs.station_address(training)
        async with aiohttp.ClientSession() as session, connected(training.url) as tags:
            pages = {user: await probes.log_in(session, address, user) for user in ("operator", "instructor")}

            async def write(user, tag, value):
                async with session.post(pages[user] + "write", json={"tag": tag, "value": value}) as response:
                    assert await response.json() == {"result": None}, await response.text()

            await tags.reaches("Control.AirFlow.Owner", bool)
            for time, tag, value in OPERATOR_WRITES:
                await write("instructor", "Simulation.StepTo", time)
                await tags.reaches("Simulation.Time", time)
                await write("operator", tag, value)
            await write("instructor", "Simulation.StepTo", 24 * 60)
            await tags.reaches("Simulation.Finished", True)
    shutil.move("trained/recording.json", "recording.json")
    results = runs.replay_results(run("replay", "recording.json", "--out", "replayed"), "replayed")
    return results | {"trend": essential(results["trend"])}


def make_sweep():
    """Leave the first two of a sweep's four runs, as a kill would. Returns the whole sweep's table."""
    run(*runs.SWEEP)
    lines = Path("sweep/runs.jsonl").read_bytes().split(b"\n")
    Path("sweep/runs.jsonl").write_bytes(b"\n".join([*lines[:3], lines[3][:40]]))
    for path in sorted(Path("sweep/trends").iterdir())[2:]:
        path.unlink()
    return runs.read_table("sweep/runs.csv")


async def describe_surface(names):
    described = {
        "commands": surface.describe_command(fccu.cli.fccu),
        "python": surface.describe_api(),
        "bundled": names,
        "plants": {},
    }
    for plant in names["plants"]:
        with running(*runs.serve_with_users(plant)) as server:
            described["plants"][plant] = await surface.describe_address_space(server.url)
            if plant == "unit":
                described["status codes"] = await probes.status_codes(server.url)
        shutil.rmtree("probed")
    with running(*runs.train_with_users(), "--overwrite") as training:
        described["routes"] = await probes.routes(runs.station_address(training))
    return described


def to_json(value, indent=""):
    """JSON with one line for each innermost table or list, which is small and easy to search."""
    nested = isinstance(value, dict) and any(isinstance(each, dict) for each in value.values())
    if not (nested or (isinstance(value, dict) and len(value) > 8)):
        return json.dumps(value, separators=(",", ":"), allow_nan=False)
    lines = [f"{indent} {json.dumps(key)}: {to_json(each, indent + ' ')}" for key, each in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


KEPT = (
    *("*.toml", "plants/*", "scenarios/*", "exercises/*", "controllers/*.*", "recording.json"),
    *("identified/plant.toml", "tuned/controller.toml", "results/summary.json"),
    *("state/checkpoint.json", "state/history.sqlite", "state/snapshots/*"),
    *("sweep/sweep.json", "sweep/runs.jsonl", "sweep/trends/*"),
)


async def store(release):
    names = surface.bundled_names()
    write_files(names)
    run(*runs.SIMULATE)
    records = {
        "expected": {
            "plants": {name: runs.step_plant(f"plants/{name}.toml") for name in names["plants"]},
            "runs": play_files(),
            "state": await make_state(),
            "recording": await make_recording(),
            "sweep": make_sweep(),
            "columns": runs.result_columns(Path("results")),
        },
        "trends": {name: essential(runs.play_bundled(name)) for name in names["scenarios"]},
        "surface": await describe_surface(names),
    }
    for path in [path for pattern in KEPT for path in Path().glob(pattern)]:
        (release / "files" / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, release / "files" / path)
    for name, record in records.items():
        (release / f"{name}.json").write_text(to_json(record) + "\n", encoding="utf-8", newline="\n")


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    release = Path(__file__).resolve().parent / sys.argv[1]
    if release.exists():
        sys.exit(f"{release} exists already, and a stored release is never changed.")
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    print(f"Storing {Path(fccu.__file__).parent} in {release}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["XDG_DATA_HOME"] = os.environ["WIN_PD_OVERRIDE_LOCAL_APPDATA"] = str(Path(folder, "data"))
        os.environ["FCCU_PASSWORD"] = PASSWORD
        asyncio.run(store(release))


if __name__ == "__main__":
    main()
