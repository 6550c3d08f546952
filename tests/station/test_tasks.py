import asyncio
import contextlib

from fccu.station import tasks


async def test_a_task_that_drops_its_first_cancellation_is_stopped_all_the_same(monkeypatch):
    async def stubborn():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    monkeypatch.setattr(tasks, "REPEAT_PERIOD", 0.01)
    task = asyncio.create_task(stubborn())
    await asyncio.sleep(0)
    await tasks.cancel(task)
    assert task.cancelled()
