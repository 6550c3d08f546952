"""A simulated month in ten minutes, under control, with 20 subscribers to every tag and clients coming and going."""

import asyncio
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import psutil
from crowd import crowd
from harness import client, fccu_server, node

SECONDS = 600
MONTH = 30 * 86400
SCENARIO = f"""format = 1
duration = {MONTH}
instruments.RiserTemperature.noise = 0.1
"""


async def visit(url: str) -> None:
    """Connect, subscribe, write and leave. Every second client drops its socket without closing its session."""
    for count in range(10**9):
        visitor = client(url)
        await visitor.connect()
        subscription = await visitor.create_subscription(100)
        await subscription.subscribe_data_change(node(visitor, "Measurements.RiserTemperature"))
        await node(visitor, "Setpoints.RiserTemperature").write_value(777.0 + count % 3)
        await asyncio.sleep(0.5)
        if count % 2:
            visitor.disconnect_socket()
        await visitor.disconnect()


async def soak(folder: Path) -> None:
    (folder / "month.toml").write_text(SCENARIO)
    options = ["--scenario", folder / "month.toml", "--speed", MONTH / SECONDS, "--wait-for-controller"]
    options += ["--state", folder / "state", "--out", folder / "out"]
    async with (
        fccu_server(*options) as (url, pid),
        crowd(url, 20, interval=500) as received,
        client(url) as watcher,
    ):
        controller = await asyncio.create_subprocess_exec(
            sys.executable,
            "-m",
            "fccu",
            "control",
            "qdmc-paper",
            "--url",
            url,
            stderr=asyncio.subprocess.DEVNULL,
        )
        visitors, server, memory, began = (
            asyncio.create_task(visit(url)),
            psutil.Process(pid),
            [],
            perf_counter(),
        )
        while not await node(watcher, "Simulation.Finished").read_value():
            await asyncio.sleep(5)
            memory.append(server.memory_info().rss / 2**20)
        took, overruns = perf_counter() - began, await node(watcher, "Simulation.Overruns").read_value()
        assert not visitors.done(), visitors.exception()
        visitors.cancel()
        controller.terminate()
        await controller.wait()
        messages = await received()
    times = np.loadtxt(folder / "out" / "trend.csv", delimiter=",", skiprows=1, usecols=0)
    lost = len(np.setdiff1d(np.arange(0, MONTH + 1, 10), times))
    fifths = " ".join(f"{part.max():.1f}" for part in np.array_split(np.array(memory), 5))
    print(
        f"{took:.0f} s; {len(times):,} rows, {lost} lost; {overruns:,.0f} steps late; {messages:,} messages published"
    )
    print(f"server memory, the highest in each fifth of the run: {fifths} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(soak(Path(folder)))


if __name__ == "__main__":
    main()
