"""`fccu analyze`."""

from pathlib import Path
from typing import Any

import click

from fccu.cli import options
from fccu.cli.options import Between, to_durations


@click.command()
@click.argument("plant", metavar="P")
@click.option(
    "--controller", metavar="C", help="Analyse the closed loop with this pi, decoupler or mimo-pi controller."
)
@click.option(
    "--outputs",
    metavar="NAME,...",
    callback=options.to_names,
    help="The controlled measurements.  [default: the controller's or the plant's]",
)
@click.option(
    "--inputs",
    metavar="NAME,...",
    callback=options.to_names,
    help="The inputs, if there is no controller.  [default: the plant's first inputs]",
)
@click.option(
    "--settling-time",
    metavar="T,...",
    callback=to_durations,
    help="The settling time that you want, for all outputs or for each.  [default: from the plant's dynamics]",
)
@click.option(
    "--overshoot", type=Between(1, 50), metavar="PERCENT", help="The overshoot that you allow.  [default: 25]"
)
@click.option(
    "--uncertainty",
    type=Between(0, 90),
    metavar="PERCENT",
    help="The error in the model that the loop must tolerate.  [default: 20]",
)
@click.option(
    "--performance-weight",
    metavar="FORMULA,...",
    callback=options.to_names,
    help='Your own performance weight Wp, such as "(s/2 + 0.05)/s", for all outputs or for each.',
)
@click.option(
    "--uncertainty-weight",
    metavar="FORMULA,...",
    callback=options.to_names,
    help='Your own uncertainty weight wI, such as "(s + 0.2)/(0.5 s + 1)", for all inputs or for each.',
)
@click.option(
    "--weight-time-unit",
    type=click.Choice(["s", "min", "h"]),
    help="The unit of time in your own weights.  [default: s]",
)
@options.design_output
def analyze(
    plant: str,
    controller: str | None,
    outputs: list[str] | None,
    inputs: list[str] | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **loop_options: Any,
) -> None:
    """Analyse how a plant's loops interact, or how robust a controller is.

    P is a bundled name or a plant file, such as one from `fccu identify`.
    """
    given = {name: value for name, value in loop_options.items() if value is not None}
    if controller is None and given:
        raise click.UsageError(f"--{next(iter(given)).replace('_', '-')} needs --controller")
    if controller is not None and inputs:
        raise click.UsageError("--inputs does not go with --controller, whose file names the inputs")
    if "performance_weight" in given and given.keys() & {"settling_time", "overshoot"}:
        raise click.UsageError("--performance-weight takes the place of --settling-time and --overshoot")
    if "weight_time_unit" in given and not given.keys() & {"performance_weight", "uncertainty_weight"}:
        raise click.UsageError("--weight-time-unit needs --performance-weight or --uncertainty-weight")

    from fccu.analyze.loop import analyze_loop
    from fccu.analyze.plant import analyze_plant
    from fccu.results.design_output import output_report

    if controller is None:
        report = analyze_plant(plant, outputs, inputs)
    else:
        report = analyze_loop(plant, controller, outputs, **given)
    output_report(report, f"{Path(plant).stem}-analysis", out, overwrite, as_json)


COMMANDS = (analyze,)
