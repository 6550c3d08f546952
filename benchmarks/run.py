"""Runs the benchmarks: `python benchmarks/run.py` for all but the longest, or name the ones to run.

They need the extra `benchmarks`, and a machine that is doing nothing else.
"""

import os
import subprocess
import sys
from pathlib import Path

USUAL = (
    "stepping",
    "complex_plant",
    "predictive",
    "lockstep",
    "pacing",
    "lateness",
    "starting",
    "scaling",
    "workers",
    "seats",
    "genetic",
    "page",
    "figures",
    "modbus",
)
ALL = (*USUAL, "soak", "visits", "tasks")


def main() -> int:
    names, failed = sys.argv[1:] or USUAL, False
    if unknown := [name for name in names if name not in ALL]:
        sys.exit(f"There is no benchmark {unknown[0]!r}; choose from {', '.join(ALL)}")
    for name in names:
        print(f"\n== {name}", flush=True)
        command = [sys.executable, "-W", "ignore::FutureWarning", Path(__file__).with_name(f"{name}.py")]
        failed |= bool(subprocess.call(command, env={"OPENBLAS_NUM_THREADS": "1"} | os.environ))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
