"""`fccu sweep`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from fccu.cli import options
from fccu.run.shutdown import StopRequest
from fccu_simulator.errors import FccuError


@click.command()
@click.argument("controllers", metavar="[C]...", nargs=-1)
@options.scenario
@options.plant
@options.duration
@options.trend_interval
@click.option(
    "--vary",
    metavar="KEY=VALUES",
    multiple=True,
    help="A value to vary, and the values that it takes. Repeatable.",
)
@click.option(
    "--samples",
    type=click.IntRange(1, 10**6),
    metavar="N",
    help="Draw this many cases at random.  [default: every combination of the values]",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 10**9),
    default=0,
    show_default=True,
    metavar="N",
    help="The seed of the draws and the noise of --samples.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, 61),
    metavar="N",
    help="The number of processes.  [default: one for each core]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
@click.option(
    "--keep-trends", is_flag=True, help="Keep each run's trend, labelled with its active malfunctions."
)
@options.out("The folder for the results. Give it again to resume.  [default: a new folder under results]")
def sweep(
    controllers: tuple[str, ...],
    scenario: str,
    plant: str | None,
    duration: float | None,
    trend_interval: float | None,
    vary: tuple[str, ...],
    samples: int | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    keep_trends: bool,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Run a scenario many times, with varied parameters.

    Each C is a controller. The default is the scenario's, or pi.

    KEY is a writable tag, which is set at time zero, or a number in the plant, scenario or controller file.
    VALUES is a list, a range, or a range with N values. With %, they are percentages of the key's own value.

    \b
      --vary plant.parameters.riser.coking_factor=95%..105% --samples 100
      --vary controller.loop.1.gain=0.25,0.5,1 --vary Disturbances.CokeFactor=0.98..1.02:5
    """
    from fccu.results.folder import REPORT_FILE
    from fccu.results.terminal import print_table
    from fccu.run.compare import prepare_all
    from fccu.run.progress import counting
    from fccu.sweep import factors, pools
    from fccu.sweep.plan import Plan
    from fccu.sweep.results_store import ResultsStore
    from fccu_simulator.config.scenario import load_scenario

    if not (vary or samples):
        raise FccuError("there is nothing to sweep; give --vary, or --samples to vary the noise alone")
    varied, loaded = [factors.parse_factor(text) for text in vary], load_scenario(scenario, plant, duration)
    options.check_trend_interval(trend_interval, loaded.plant.step)
    files = {
        name: scenario_run.loop.controller.file
        for name, scenario_run in prepare_all(loaded, controllers or [loaded.controller]).items()
        if scenario_run.loop
    }
    plan = Plan(
        loaded,
        files,
        varied,
        factors.cases(varied, samples, seed),
        None if samples is None else seed,
        trend_interval,
    )
    plan.check()
    store, stop = ResultsStore(plan, out, overwrite, keep_trends), StopRequest()
    left = sorted(set(range(len(plan))) - {number for number, _ in store.results()})

    def run_jobs(numbers: Sequence[int], make_job: pools.JobFactory) -> pools.Results:
        if scheduler:
            return pools.run_on_cluster(numbers, make_job, scheduler, stop)
        count = min(workers or pools.local_cores(), max(len(numbers), 1), 61)  # Windows allows no more
        return pools.run_locally(numbers, make_job, count, stop)

    with counting("runs", len(plan) - len(left), len(plan)) as count_one:
        for number, result in run_jobs(left, lambda number: plan.job(number, keep_trends)):
            store.add(number, result)
            count_one()

    from fccu.sweep.report import SweepReport

    report = SweepReport(plan, store, run_jobs)
    report.write(cases := report.cases())
    print_table(report.overview())
    if cases.rows:
        print_table(cases, prose=True)
        click.echo(f"Replay one with: {report.replay_hint(cases.rows[0][0])}")
    for remark in report.remarks():
        click.echo(remark)
    click.echo(f"Report: {store.folder / REPORT_FILE}")
    if len(report.results) < len(plan):
        click.echo(f"Stopped early. The same command with --out {store.folder} resumes.", err=True)
    sys.exit(stop.exit_status or int(bool(report.failed)))


COMMANDS = (sweep,)
