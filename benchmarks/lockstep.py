"""Lockstep over OPC UA with one plant step an exchange, against a bare asyncua method call."""

import asyncio
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from asyncua import Client, ua
from crowd import crowd
from harness import background, client, connected_soon, fccu_server, free_port, node, stock_server

from fccu_simulator.files.loading import bundled

SECONDS, ROUNDS = 2.0, 5
SUBSCRIBERS, INTERVAL = 20, 100.0  # ms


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


async def main(folder: Path) -> None:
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(Path(scratch)))
