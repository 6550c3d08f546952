"""What a process does before its command runs: the BLAS thread count, and the watch on its parent."""

import os
import subprocess
import sys
from importlib.metadata import entry_points

import pytest

CLEAN = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
(SCRIPT,) = entry_points(group="console_scripts", name="fccu")
STARTS = {
    "script": f"from {SCRIPT.module} import {SCRIPT.attr}; {SCRIPT.attr}()",
    "module": "import runpy; runpy.run_module('fccu', run_name='__main__')",
}
COUNT_THREADS = """
import os, sys
sys.argv = ["fccu", "--version"]
try:
    {start}
except SystemExit:
    pass
import numpy
print(len(os.listdir("/proc/self/task")))
"""


def last_line(program, environment):
    command = [sys.executable, "-P", "-c", program]
    return subprocess.check_output(command, env=environment, text=True).splitlines()[-1]


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
@pytest.mark.parametrize("start", STARTS)
def test_blas_starts_no_threads_unless_the_user_asks(start):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("OpenBLAS starts no threads on one processor")
    program = COUNT_THREADS.format(start=STARTS[start])
    assert last_line(program, CLEAN) == "1"
    assert int(last_line(program, CLEAN | {"OPENBLAS_NUM_THREADS": "2"})) > 1


def test_the_library_changes_no_environment_variable():
    program = """
import os
before = dict(os.environ)
from fccu import *
print(sorted(before.items() ^ os.environ.items()))
"""
    assert last_line(program, CLEAN) == "[]"


def test_a_supervised_process_watches_its_parent_without_holding_standard_input():
    program = """
import os, stat, threading
from fccu.run.shutdown import StopRequest
stop, stopped = StopRequest(supervised=True), threading.Event()
stop.on_request = stopped.set
print(stat.S_ISFIFO(os.fstat(0).st_mode), stop.requested, flush=True)
print(stopped.wait(30))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-P", "-c", program], text=True, **pipes) as child:
        assert child.stdout.readline().split() == ["False", "False"]
        child.stdin.close()
        assert child.stdout.readline().strip() == "True"
