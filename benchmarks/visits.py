"""The server's memory over 6,000 visits of clients that ask for an hour's session, subscribe, and vanish."""

import asyncio

import psutil
from asyncua import ua
from asyncua.ua.ua_binary import struct_from_binary
from harness import client, fccu_server, node

VISITS = 6000
TAGS = ("Measurements.RiserTemperature", "Measurements.CycloneTemperature", "Simulation.Time")


async def visit(url: str) -> None:
    """Leave a session and a subscription behind, by dropping the socket."""
    visitor = client(url)
    visitor.session_timeout = 3_600_000
    await visitor.connect_socket()
    await visitor.send_hello()
    await visitor.open_secure_channel()
    await visitor.create_session()
    await visitor.activate_session()
    create = ua.CreateSubscriptionRequest(
        Parameters=ua.CreateSubscriptionParameters(100, 36_000, 10, 0, True)
    )
    protocol = visitor.uaclient.protocol
    made = struct_from_binary(ua.CreateSubscriptionResponse, await protocol.send_request(create))
    items = [
        ua.MonitoredItemCreateRequest(
            ua.ReadValueId(node(visitor, tag).nodeid, ua.AttributeIds.Value), ua.MonitoringMode.Reporting
        )
        for tag in TAGS
    ]
    asked = ua.CreateMonitoredItemsParameters(made.Parameters.SubscriptionId, ItemsToCreate=items)
    for result in await visitor.uaclient.create_monitored_items(asked):
        result.StatusCode.check()
    protocol.transport.abort()


async def measure() -> None:
    async with fccu_server() as (url, pid):
        server, fifths = psutil.Process(pid), []
        for _ in range(5):
            memory = []
            for _ in range(VISITS // 5):
                await visit(url)
                memory.append(server.memory_info().rss / 2**20)
            fifths.append(memory)
    highest = " ".join(f"{max(memory):.1f}" for memory in fifths)
    later = [each for memory in fifths[1:] for each in memory]
    print(f"{VISITS:,} visits; server memory, the highest in each fifth of the run: {highest} MB")
    print(f"over the last four fifths it varied by {max(later) - min(later):.2f} MB")


if __name__ == "__main__":
    asyncio.run(measure())
