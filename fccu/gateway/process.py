"""Running the parts of a gateway until the process is told to stop."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from fccu.run.shutdown import StopRequest


def run_until_stopped(stop: StopRequest, *jobs: Coroutine[Any, Any, object]) -> None:
    """If a job fails, the others are cancelled and its error is raised."""

    async def run() -> None:
        stopped, loop = asyncio.Event(), asyncio.get_running_loop()
        stop.on_request = lambda: loop.call_soon_threadsafe(stopped.set)
        if stop.requested:
            stopped.set()
        tasks = [asyncio.create_task(job) for job in (*jobs, stopped.wait())]
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        # asyncio.wait_for can swallow a cancellation, so it is repeated until each task has ended.
        while pending:
            for task in pending:
                task.cancel()
            _, pending = await asyncio.wait(pending, timeout=2.0)
        done.pop().result()

    asyncio.run(run())
