"""The one thread in which a station builds plants, replays runs and draws debriefs."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
_WORKER = ThreadPoolExecutor(1)  # neither CasADi nor matplotlib builds safely on two threads


async def in_worker(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_WORKER, work)
