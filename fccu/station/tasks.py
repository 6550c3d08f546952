"""Stopping a task for certain."""

import asyncio
import contextlib

from fccu_simulator.errors import FccuError

REPEAT_PERIOD = 1.0  # s


async def cancel(task: asyncio.Task[None]) -> None:
    """Cancel a task, and wait for its end.

    The request is repeated, because Python 3.11's `wait_for` drops one that comes together with its result.
    """
    while task.cancel():
        await asyncio.wait([task], timeout=REPEAT_PERIOD)
    with contextlib.suppress(asyncio.CancelledError, FccuError):
        task.result()
