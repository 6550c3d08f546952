"""The history of tags against simulated time, read with the server's HistoryRead service."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from asyncua import Client, ua

from fccu_controllers.runtime.opcua_connection import node_id

FAR_AHEAD = timedelta(days=365_000)  # simulated timestamps run ahead of the wall clock
MOST_SAMPLES = 10_000
PAGE = 1000
MOST_POINTS = 1500


async def _read(
    client: Client, name: str, details: ua.ReadRawModifiedDetails, continuation_point: Any = None
) -> Any:
    request = ua.HistoryReadParameters(
        details,
        ua.TimestampsToReturn.Source,
        False,
        NodesToRead=[ua.HistoryReadValueId(node_id(name), ContinuationPoint=continuation_point)],
    )
    (result,) = await client.uaclient.history_read(request)
    result.StatusCode.check()
    return result


def _details(start: datetime, end: datetime, count: int, bounds: bool) -> Any:
    return ua.ReadRawModifiedDetails(False, start, end, count, bounds)


async def _instants(client: Client, span: float) -> list[tuple[datetime, float]]:
    """Return the timestamp and simulated time of each sample in the span, except those undone by a backtrack."""
    found: list[tuple[datetime, float]] = []
    now, continuation_point = datetime.now(UTC), None
    details = _details(now + FAR_AHEAD, datetime.fromtimestamp(0, UTC), PAGE, False)
    for _ in range(MOST_SAMPLES // PAGE):
        result = await _read(client, "Simulation.Time", details, continuation_point)
        for sample in result.HistoryData.DataValues or ():
            if not found or sample.Value.Value < found[-1][1]:
                found.append((sample.SourceTimestamp, sample.Value.Value))
            if found[-1][1] <= max(found[0][1] - span, 0):
                return found[::-1]
        if not (continuation_point := result.ContinuationPoint):
            break
    return found[::-1]


async def read_trends(client: Client, names: list[str], span: float) -> dict[str, Any]:
    """Return the last `span` simulated seconds, limited to `MOST_SAMPLES` samples. A bad value is None."""
    instants = await _instants(client, span)
    stride = len(instants) // MOST_POINTS + 1
    instants = instants[(len(instants) - 1) % stride :: stride]  # thin them out, but keep the newest
    values: dict[str, list[Any]] = {name: [] for name in names}
    if not instants:
        return {"time": [], "values": values}
    for name in names:
        details = _details(instants[0][0], instants[-1][0] + timedelta(microseconds=1), PAGE, True)
        continuation_point, samples = None, []
        while True:
            result = await _read(client, name, details, continuation_point)
            samples += [
                each
                for each in result.HistoryData.DataValues or ()
                if each.StatusCode.name != "BadBoundNotFound"
            ]
            if not (continuation_point := result.ContinuationPoint):
                break
        stamps = [each.SourceTimestamp.timestamp() for each in samples]
        places = np.searchsorted(stamps, [stamp.timestamp() for stamp, _ in instants], side="right") - 1
        values[name] = [samples[at].Value.Value if at >= 0 else None for at in places.tolist()]
    return {"time": [time for _, time in instants], "values": values}
