"""Where the runs are done: this machine's cores, or a Dask cluster."""

import contextlib
import importlib.util
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from typing import Any, TypeAlias

from fccu.run.shutdown import StopRequest
from fccu.sweep import worker
from fccu_simulator.errors import FccuError

JobFactory: TypeAlias = Callable[[int], dict[str, Any]]
Results: TypeAlias = Iterator[tuple[int, dict[str, Any]]]
CONNECT_TIMEOUT = 10  # s


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _initialise_worker() -> None:
    """Make the worker ignore Ctrl-C, which the parent handles, and exit when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _crashed(cause: str) -> dict[str, Any]:
    return {"outcome": "crashed", "cause": cause}


def _submit_and_collect(
    pool: Executor,
    waiting: deque[int],
    running: dict[Future[Any], int],
    make_job: JobFactory,
    width: int,
    stop: StopRequest,
) -> Results:
    """Keep `width` runs under way. If the pool breaks, `running` holds those that were lost."""
    while (waiting or running) and not stop.requested:
        while waiting and len(running) < width:
            future = pool.submit(worker.run, make_job(waiting[0]))
            running[future] = waiting.popleft()
        for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
            try:
                result = future.result()
            except BrokenExecutor:
                raise
            except Exception as error:
                result = _crashed(f"{type(error).__name__}: {error}")
            yield running.pop(future), result


def run_locally(
    numbers: Iterable[int], make_job: JobFactory, workers: int, stop: StopRequest, alone: bool = False
) -> Results:
    """Run on local processes. If one crashes, repeat each lost run alone, to find the run that caused the crash."""
    waiting = deque(numbers)
    while waiting and not stop.requested:
        running: dict[Future[Any], int] = {}
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _initialise_worker)
        try:
            with contextlib.suppress(BrokenExecutor):
                yield from _submit_and_collect(
                    pool, waiting, running, make_job, 1 if alone else workers + 1, stop
                )
        finally:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            pool.shutdown(cancel_futures=True)
        if alone and not stop.requested:
            yield from ((number, _crashed("its process died")) for number in running.values())
        elif running:
            yield from run_locally(running.values(), make_job, 1, stop, alone=True)


def run_on_cluster(numbers: Iterable[int], make_job: JobFactory, address: str, stop: StopRequest) -> Results:
    """Run on a Dask cluster. If a worker dies, the scheduler gives its runs to the others."""
    try:
        import distributed
    except ImportError:
        raise FccuError(
            "--scheduler needs Dask: install fccu-sim with its extra, as in pip install '.[dask]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FccuError(f"--scheduler {address}: {error}") from None
    with client:
        if lacking := [
            name for name, spec in client.run(importlib.util.find_spec, "fccu").items() if spec is None
        ]:
            raise FccuError(f"--scheduler {address}: fccu-sim is not installed on the worker {lacking[0]}")
        threads = max(sum(client.nthreads().values()), 8)
        for number, result in _submit_and_collect(
            client.get_executor(pure=False), deque(numbers), {}, make_job, 2 * threads, stop
        ):
            if client.status != "running":
                raise FccuError(
                    f"--scheduler {address}: the connection was lost; the same command resumes the sweep"
                )
            yield number, result
