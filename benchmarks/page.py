"""How soon a change in the plant shows in the station's page, and whether the page's memory stays level."""

import asyncio
import random
import shutil
import sys
from time import perf_counter

import numpy as np
from harness import client, fccu_server, node
from playwright.async_api import async_playwright

CHANGES, MINUTES = 30, 4
TAG = "Loops.TorchOil.Output"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
SHOWS = """([tag, text]) => document.querySelector(`#schematic [data-tag="${tag}"]`).textContent.startsWith(text)"""


async def main() -> None:
    async with (
        fccu_server("--plant", "complex") as (url, _),
        client(url) as plant,
        async_playwright() as playwright,
    ):
        command = [sys.executable, "-m", "fccu", "station", "--url", url, "--port", "0"]
        station = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        try:
            page = await browser.new_page(viewport={"width": 1920, "height": 1080})
            await page.goto((await station.stdout.readline()).decode().split()[1])
            await page.click('[data-display="Reactor and regenerator"]')
            await page.wait_for_selector(f'#schematic [data-tag="{TAG}"]')
            await node(plant, "Loops.TorchOil.Manual").write_value(True)
            for speed in (1.0, 100.0):
                await node(plant, "Simulation.Speed").write_value(speed)
                delays = []
                for count in range(CHANGES):
                    await asyncio.sleep(random.uniform(0.1, 0.2))
                    began, value = perf_counter(), 0.1 * (1 - count % 2)
                    await node(plant, TAG).write_value(value)
                    await page.wait_for_function(SHOWS, arg=[TAG, f"{value:.1f}"])
                    delays.append(perf_counter() - began)
                print(
                    f"{speed:g}x: a write shows after {np.median(delays):.2f} s, at worst {max(delays):.2f} s"
                )
            tools, heap = await page.context.new_cdp_session(page), []
            for _ in range(4):
                await asyncio.sleep(15 * MINUTES)
                await tools.send("HeapProfiler.collectGarbage")
                used, nodes = (
                    await tools.send("Runtime.getHeapUsage"),
                    await tools.send("Memory.getDOMCounters"),
                )
                heap.append(f"{used['usedSize'] / 2**20:.2f} MB and {nodes['nodes']} nodes")
            print(f"at 100x, after each quarter of {MINUTES} min: {'; '.join(heap)}")
        finally:
            await browser.close()
            station.terminate()
            await station.wait()


if __name__ == "__main__":
    asyncio.run(main())
