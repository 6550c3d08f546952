"""`fccu compare`."""

import contextlib
import sys
from pathlib import Path

import click

from fccu.cli import options
from fccu.run.shutdown import StopRequest


@click.command()
@click.argument("controllers", metavar="[C]...", nargs=-1)
@options.scenario
@options.plant
@options.duration
@options.trend_interval
@options.out("The folder for the results.  [default: a new folder under results]")
def compare(
    controllers: tuple[str, ...],
    scenario: str,
    plant: str | None,
    duration: float | None,
    trend_interval: float | None,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Compare several controllers on one scenario.

    Each C is a controller. The default is pi, decoupler, mimo-pi, qdmc and nqdmc. All are checked first, and then
    they run one after another in this process. Ctrl-C stops the present run, skips the rest, and reports what is done.
    """
    from fccu.results.comparison import Comparison
    from fccu.results.folder import REPORT_FILE
    from fccu.results.terminal import print_grouped
    from fccu.run.compare import DEFAULT_CONTROLLERS, claim_folders, prepare_all, run_all
    from fccu_simulator.config.scenario import load_scenario

    loaded = load_scenario(scenario, plant, duration)
    options.check_trend_interval(trend_interval, loaded.plant.step)
    with contextlib.redirect_stdout(sys.stderr):  # what laws print stays out of the table
        scenario_runs = prepare_all(loaded, controllers or DEFAULT_CONTROLLERS)
        folder, stop = (
            claim_folders(out, f"{loaded.name}-compare", list(scenario_runs), overwrite),
            StopRequest(),
        )
        comparison = Comparison(loaded, run_all(scenario_runs, folder, stop, trend_interval))
    comparison.write(folder)
    print(f"\n{comparison.headline}\n")
    print_grouped(comparison.table())
    for remark in comparison.remarks():
        print(remark)
    print(f"Report: {folder / REPORT_FILE}")
    sys.exit(0 if comparison.complete else stop.exit_status or 1)


COMMANDS = (compare,)
