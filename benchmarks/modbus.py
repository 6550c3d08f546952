"""How soon a write over Modbus reaches the plant and shows in a read, while ten clients poll.

The baseline is the same write and read straight over OPC UA, in turn with it and under the same load.
"""

import asyncio
import contextlib
from statistics import median, quantiles
from time import perf_counter

from harness import background, client, fccu_server, free_port, node
from pymodbus.client import AsyncModbusTcpClient

from fccu.gateway.exposed_tags import released_addresses

PLANT = "complex"
POLLERS, POLL_PERIOD, BLOCK = 10, 0.1, 100  # Each reads a block of 100 registers every 0.1 s.
WRITES, WRITE_PERIOD = 500, 0.02
TARGET = 0.05  # s at the 99th percentile
FLOAT = AsyncModbusTcpClient.DATATYPE.FLOAT32
AIR = released_addresses()["holding"]["Inputs.AirFlow"]


async def connected(port: int) -> AsyncModbusTcpClient:
    modbus = AsyncModbusTcpClient("127.0.0.1", port=port, timeout=20)
    assert await modbus.connect()
    while (await modbus.read_input_registers(0)).isError():  # The gateway has not reached the plant yet.
        await asyncio.sleep(0.1)
    return modbus


async def listens(port: int) -> None:
    for _ in range(600):
        with contextlib.suppress(ConnectionError):
            return (await asyncio.open_connection("127.0.0.1", port))[1].close()
        await asyncio.sleep(0.1)
    raise RuntimeError("the gateway did not start")


async def poll(modbus: AsyncModbusTcpClient, offset: float) -> None:
    await asyncio.sleep(offset)
    while True:
        began = perf_counter()
        assert not (await modbus.read_input_registers(4, count=BLOCK)).isError()
        await asyncio.sleep(began + POLL_PERIOD - perf_counter())


async def write_and_read(modbus: AsyncModbusTcpClient, value: float) -> float:
    began, words = perf_counter(), modbus.convert_to_registers(value, FLOAT)
    await modbus.write_registers(AIR, words)
    assert (await modbus.read_holding_registers(AIR, count=2)).registers == words
    return perf_counter() - began


async def main() -> None:
    async with fccu_server("--plant", PLANT) as (url, _), client(url) as direct:
        air = node(direct, "Inputs.AirFlow")
        design, through_gateway, baseline = await air.read_value(), [], []
        with background("-m", "fccu", "modbus", "--url", url, "--wait", 60, "--port", port := free_port()):
            await listens(port)
            plc, *others = [await connected(port) for _ in range(1 + POLLERS)]
            pollers = [
                asyncio.create_task(poll(each, at * POLL_PERIOD / POLLERS)) for at, each in enumerate(others)
            ]
            await plc.write_coil(0, True)
            for _ in range(WRITES):
                through_gateway.append(await write_and_read(plc, design + 0.01))
                await asyncio.sleep(WRITE_PERIOD)
                began = perf_counter()
                await air.write_value(design)
                assert await air.read_value() == design
                baseline.append(perf_counter() - began)
                await asyncio.sleep(WRITE_PERIOD)
            assert not any(poller.done() for poller in pollers)
            for poller, each in zip(pollers, others, strict=True):
                poller.cancel()
                each.close()
            plc.close()
    ours, base = (quantiles(times, n=100)[98] for times in (through_gateway, baseline))
    print(
        f"{PLANT}: {WRITES} writes, with {POLLERS} clients that read {BLOCK} registers every {POLL_PERIOD:g} s"
    )
    for label, times, slowest in (("Modbus", through_gateway, ours), ("OPC UA alone", baseline, base)):
        print(f"{label}: median {1e3 * median(times):.1f} ms, 99th percentile {1e3 * slowest:.1f} ms")
    verdict = "met" if ours <= TARGET else "missed"
    print(f"Ratio at the 99th percentile {ours / base:.1f}; the target of {1e3 * TARGET:g} ms is {verdict}")


if __name__ == "__main__":
    asyncio.run(main())
