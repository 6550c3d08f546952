"""Lockstep with one plant step an exchange against a bare asyncua call, and `fccu run` against the first release.

The release is taken from this repository's history, unless a folder that holds its source is given as an argument.
"""

import asyncio
import compileall
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from statistics import median
from time import perf_counter

from asyncua import Client, ua
from crowd import crowd
from harness import background, client, connected_soon, fccu_server, free_port, node, stock_server

from fccu_simulator.files.loading import bundled

SECONDS, ROUNDS = 0.8, 5
SUBSCRIBERS, INTERVAL = 20, 100.0  # ms
ROOT, RELEASE = Path(__file__).parents[1], "d754d22"


async def bare_rate(connection: Client) -> float:
    request = ua.CallMethodRequest(
        connection.nodes.objects.nodeid, ua.NodeId("Echo", 1), [ua.Variant([1.0, 2.0])]
    )
    began, count = perf_counter(), 0
    while perf_counter() - began < SECONDS:
        (await connection.uaclient.call([request]))[0].StatusCode.check()
        count += 1
    return count / (perf_counter() - began)


async def lockstep_rate(connection: Client) -> float:
    time, paused = node(connection, "Simulation.Time"), node(connection, "Simulation.Paused")
    first, began = await time.read_value(), perf_counter()
    await paused.write_value(False)
    await asyncio.sleep(SECONDS)
    await paused.write_value(True)
    return float(await time.read_value() - first) / (perf_counter() - began)


async def compare(label: str, bare: Client, plant: Client) -> None:
    pairs = [(await bare_rate(bare), await lockstep_rate(plant)) for _ in range(ROUNDS)]
    base, ours = (median(column) for column in zip(*pairs, strict=True))
    print(
        f"{label}: {ours:,.0f} steps a second, bare calls {base:,.0f}; ratio {median(b / a for a, b in pairs):.2f}"
    )


async def compare_rates(folder: Path) -> None:
    (law := folder / "pi.toml").write_text(bundled("controller")["pi"].read_text().replace('"10 s"', '"1 s"'))
    (moving := folder / "moving.toml").write_text(
        'format = 1\n[[event]]\nat = 0\nset = { "Setpoints.RiserTemperature" = 781 }\nramp = "10 day"\n'
    )
    async with (
        fccu_server("--speed", "max", "--paused", "--scenario", moving) as (url, _),
        client(url) as plant,
    ):
        with (
            stock_server(port := free_port(), "method"),
            background("-m", "fccu", "control", law, "--url", url),
        ):
            bare = await connected_soon(port)
            while not await node(plant, "Control.AirFlow.Owner").read_value():
                await asyncio.sleep(0.05)
            await compare("alone", bare, plant)
            async with crowd(url, SUBSCRIBERS, INTERVAL):
                await compare(f"with {SUBSCRIBERS} subscribers to every tag at {INTERVAL:g} ms", bare, plant)
            await bare.disconnect()


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", "--format=zip", RELEASE], capture_output=True)
    if archive.returncode:
        sys.exit(f"git cannot find the release {RELEASE}; give the folder of its source as an argument")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder


def time_run(source: Path, out: Path) -> tuple[float, float]:
    """Return the wall time and the processor time of `fccu run` with its default scenario, from this source."""
    command = [sys.executable, "-P", "-m", "fccu", "run", "--port=0", f"--out={out}", "--overwrite"]
    before, began = os.times(), perf_counter()
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(source)}, capture_output=True, check=True)
    return perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])  # that of the child processes


def compare_runs(release: Path, out: Path) -> None:
    for source in (release, ROOT):
        for package in ("fccu", "simulator", "controllers", "opcua_server"):
            compileall.compile_dir(source / package, quiet=1)  # as an installation does
    # In this order, a steady drift in the machine's speed cancels out.
    first, second, third, fourth = (time_run(source, out) for source in (release, ROOT, ROOT, release))
    for index, kind in enumerate(("wall time", "processor time")):
        old, new = (first[index] + fourth[index]) / 2, (second[index] + third[index]) / 2
        if old:  # Windows does not report the processor time of children.
            print(f"fccu run, {kind}: {new:.1f} s, {RELEASE} {old:.1f} s; ratio {new / old:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        released = Path(sys.argv[1]).resolve() if sys.argv[1:] else unpack_release(scratch / RELEASE)
        asyncio.run(compare_rates(scratch))
        compare_runs(released, scratch / "results")
