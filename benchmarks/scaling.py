"""A run ten times as long, and a step test of a million rows."""

import asyncio
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import psutil
from harness import client, fccu_server, node, timed_fccu
from scipy.signal import lfilter

ROWS = 1_000_000


def longer_runs(folder: Path) -> None:
    for command, hours in (("simulate", 24), ("run", 8)):
        port = ["--port", 0] if command == "run" else []
        options = [
            command,
            *port,
            "--scenario",
            "steady",
            "--out",
            folder / command,
            "--overwrite",
            "--duration",
        ]
        short, long = (timed_fccu(*options, f"{length} h")[0] for length in (hours, 10 * hours))
        print(
            f"fccu {command}: {hours} h in {short:.1f} s, {10 * hours} h in {long:.1f} s; ratio {long / short:.1f}"
        )


async def server_memory() -> None:
    async with fccu_server("--paused") as (url, pid), client(url) as connection:
        memory = []
        for day in range(10):
            await node(connection, "Inputs.AirFlow").write_value(25.4 + 0.1 * (day % 2))
            await node(connection, "Simulation").call_method(node(connection, "Simulation.Step"), 86400.0)
            memory.append(psutil.Process(pid).memory_info().rss / 2**20)
    print(f"server memory: {memory[0]:.1f} MB after one simulated day, {memory[-1]:.1f} MB after ten")


def long_record(folder: Path) -> None:
    rng, path = np.random.default_rng(0), folder / "record.csv"
    given = np.repeat(rng.uniform(0, 10, ROWS // 10_000), 10_000)
    seen = lfilter([0, 2 * (1 - 0.998)], [1, -0.998], given) + rng.normal(0, 0.1, ROWS)
    np.savetxt(path, np.c_[np.arange(ROWS), given, seen], "%.8g", ",", header="t,u,y", comments="")
    began = perf_counter()
    np.loadtxt(path, delimiter=",", skiprows=1)
    base = perf_counter() - began
    took, memory = timed_fccu("identify", path, "--time", "t", "--inputs", "u", "--outputs", "y", "--json")
    print(
        f"fccu identify, {ROWS:,} rows: {took:.1f} s and {memory:.0f} MB; numpy.loadtxt alone {base:.2f} "
        f"s, ratio {took / base:.0f}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        longer_runs(Path(scratch))
        asyncio.run(server_memory())
        long_record(Path(scratch))
