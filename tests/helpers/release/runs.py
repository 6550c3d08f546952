"""The runs that a release makes when it is stored, and that the tests make again from its files.

Each works in a copy of the release's `files` folder, and names files from there.
"""

import math
import re

import numpy as np
from support import read_csv, read_trend

import fccu

SERVE = ("serve", "--scenario", "upset.toml", "--paused", "--port", 0)
CONTROL = ("control", "controllers/nqdmc.toml", "--wait", "forever")
SNAPSHOT_TIME, CHECKPOINT_TIME, END_TIME = 315.0, 450.0, 720.0  # The first two lie between samples of nqdmc.
HISTORY_TAGS = ("Simulation.Time", "Measurements.RiserTemperature", "Alarms.StrippingSteamLow.State")
SWEEP = (
    *("sweep", "controllers/pi.toml", "--scenario", "swept.toml", "--workers", 1, "--keep-trends"),
    *("--vary", "Disturbances.CokeFactor=0.98,1.02", "--vary", "controller.loop.1.gain=0.25,0.5"),
    *("--out", "sweep"),
)
SIMULATE = (
    *("simulate", "--scenario", "scenarios/quick-check.toml", "--plant", "plants/reference.toml"),
    *("--controller", "controllers/pi.toml", "--out", "results"),
)
SAMPLES = 6


def serve_with_users(plant):
    return ("serve", "--plant", plant, "--paused", "--port", 0, "--users", "users.toml", "--state", "probed")


def train_with_users():
    return ("train", "exercises/orientation.toml", "--port", 0, "--users", "users.toml", "--out", "trained")


def station_address(process):
    return process.expect(r"Log in at (http://\S+)")[1]


def _rounded(value):
    return None if math.isnan(value) else float(f"{value:.9g}")


def thin(trend):
    """A few evenly spaced values of each column and then its mean, or one value if it never changes."""
    rows = np.linspace(0, len(trend["Time"]) - 1, SAMPLES + 1).astype(int)[1:]
    thinned = {}
    for name, column in trend.items():
        values = [column[0]] if (column == column[0]).all() else [*column[rows], column.mean()]
        thinned[name] = [_rounded(value) for value in values]
    return thinned


def play_bundled(scenario):
    return thin(fccu.simulate(scenario, duration="10 min" if scenario == "steady" else None).trend)


def play_files(scenario, controller, plant, duration):
    return thin(fccu.simulate(scenario, controller, plant=plant, duration=duration).trend)


def step_plant(path):
    """The measurements of a plant file, a minute after its first input has risen a little."""
    plant = fccu.Plant(path)
    first_input = min(tag for tag in plant.tags if tag.startswith("Inputs."))
    plant[first_input] += 0.1
    plant.step("1 min")
    return {tag: _rounded(plant[tag]) for tag in plant.tags if tag.startswith("Measurements.")}


async def step_to(tags, time):
    await tags.call("Simulation.Step", time - await tags.read("Simulation.Time"))


async def read_values(tags, names):
    return dict(zip(names, await tags.client.read_values(map(tags.node, names)), strict=True))


def replay_results(output, folder):
    """The score that `fccu replay` printed, and the trend that it wrote."""
    marks = re.findall(r"^ +(\d+) of (\d+) +([^:]+):", output, re.MULTILINE)
    return {
        "score": int(re.search(r": (\d+) of 100", output)[1]),
        "marks": {name: [int(earned), int(possible)] for earned, possible, name in marks},
        "trend": thin(read_trend(folder)),
    }


def read_table(path):
    """The rows of a CSV file, with numbers as numbers."""
    return [{name: _number_or_text(cell) for name, cell in row.items()} for row in read_csv(path)]


def _number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def result_columns(folder):
    return {name: list(read_csv(folder / name)[0]) for name in ("trend.csv", "events.csv")}
