"""What it costs to take the figures from every plant step: CPU time against a bare step, and memory."""

import tracemalloc
from time import process_time

from fccu.results.step_record import StepRecorder
from fccu.run.in_process import InProcessRun
from fccu_simulator.config.scenario import load_scenario

STEPS, ROUNDS = 10_000, 5


def play(plant: str, steps: int, with_figures: bool) -> tuple[float, float]:
    """Return the CPU time per step, without and with the final summary. With no controller, a step is cheapest."""
    run = InProcessRun(load_scenario(None, plant), None)
    record = StepRecorder(run.simulation) if with_figures else None
    began = process_time()
    run.advance(steps)
    stepping = process_time() - began
    if record is not None:
        run.description.summarise_steps(record, "finished")
    return stepping / steps, (process_time() - began) / steps


def peak_memory(steps: int) -> float:
    tracemalloc.start()
    play("linear-2x2", steps, True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    for plant in ("linear-2x2", "reference", "unit"):
        rounds = [(play(plant, STEPS, False)[0], *play(plant, STEPS, True)) for _ in range(ROUNDS)]
        bare, recorded, full = map(min, zip(*rounds, strict=True))
        print(
            f"{plant}: {bare * 1e6:.1f} us a step; recorded, {recorded / bare:.2f} times that; "
            f"with the final summary, {full / bare:.2f}"
        )
    for steps in (30_000, 120_000):
        print(f"{steps:,} steps: {peak_memory(steps):.1f} MB at the peak")


if __name__ == "__main__":
    main()
