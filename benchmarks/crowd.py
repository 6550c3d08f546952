"""Many subscribers to every tag, in a process of their own.

They ask for and acknowledge every message as any client does, but leave the values undecoded. On a small machine
that work would otherwise take the processor from the server that is being measured.
"""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator, Awaitable, Callable

from asyncua import Client, ua
from harness import client


@contextlib.asynccontextmanager
async def crowd(url: str, count: int, interval: float) -> AsyncIterator[Callable[[], Awaitable[int]]]:
    """Start subscribers with a publishing interval in ms. Yield a function that returns their message count."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, __file__, url, str(count), str(interval), stdin=pipe, stdout=pipe
    )
    assert process.stdin is not None
    assert process.stdout is not None

    async def received() -> int:
        process.stdin.write(b"\n")
        return int(await process.stdout.readline())

    try:
        await received()
        yield received
    finally:
        process.kill()
        await process.wait()


async def all_tag_ids(connection: Client) -> list[ua.NodeId]:
    found, folders = [], [connection.nodes.objects]
    while folders:
        for child in await folders.pop().get_children_descriptions():
            if child.NodeId.NamespaceIndex == 2 and child.NodeClass == ua.NodeClass.Variable:
                found.append(child.NodeId)
            elif child.NodeId.NamespaceIndex == 2 and child.NodeClass == ua.NodeClass.Object:
                folders.append(connection.get_node(child.NodeId))
    return found


async def subscribe(url: str, count: int, interval: float) -> None:
    del ua.extension_objects_by_typeid[ua.NodeId(ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary)]
    messages, tags, connections = 0, None, []

    async def note(result: ua.PublishResult) -> None:
        nonlocal messages
        messages += bool(result.NotificationMessage.NotificationData)

    for _ in range(count):
        connections.append(connection := client(url))
        await connection.connect()
        tags = tags or await all_tag_ids(connection)
        asked = ua.CreateSubscriptionParameters(interval, 1000, 10, 0, True)
        made = await connection.uaclient.create_subscription(asked, note)
        items = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(tag, ua.AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(i, interval, QueueSize=1),
            )
            for i, tag in enumerate(tags)
        ]
        request = ua.CreateMonitoredItemsParameters(made.SubscriptionId, ua.TimestampsToReturn.Both, items)
        for result in await connection.uaclient.create_monitored_items(request):
            result.StatusCode.check()
    while await asyncio.to_thread(sys.stdin.readline):
        print(messages, flush=True)


if __name__ == "__main__":
    asyncio.run(subscribe(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])))
