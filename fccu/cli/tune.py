"""`fccu tune`."""

from pathlib import Path
from typing import Any

import click

from fccu.cli import options
from fccu.cli.options import Between, to_durations
from fccu.tune.methods import METHODS, ONLY_FOR, RULES


def to_gains(context: click.Context, option: click.Parameter, text: str | None) -> list[float] | None:
    gain = Between(0, 1e6, min_open=True)
    return None if text is None else [gain.convert(each, option, context) for each in text.split(",")]


def to_steps(context: click.Context, option: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    steps = [Between(-1e6, 1e6).convert(each, option, context) for each in text.split(",")]
    if not all(steps):
        raise click.BadParameter("a step cannot be 0")
    return steps


def to_pairs(_context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (each.strip() for each in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"{text!r} is not of the form {option.metavar}")
        if name in pairs:
            raise click.BadParameter(f"{name} is given twice")
        pairs[name] = value
    return pairs


def to_limits(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    limits = {}
    for name, span in to_pairs(context, option, texts).items():
        try:
            low, high = map(float, span.split(":"))
        except ValueError:
            raise click.BadParameter(f"{name}={span} is not of the form NAME=LOW:HIGH") from None
        if not low < high:
            raise click.BadParameter(f"{name}: {low:g} is not below {high:g}")
        limits[name] = (low, high)
    return limits


@click.command()
@click.argument("plant", metavar="P")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    metavar="M",
    default="cautious",
    show_default=True,
    help=f"The design method: one of {', '.join(METHODS)}.",
)
@click.option(
    "--outputs",
    metavar="NAME,...",
    callback=options.to_names,
    help="The measurements to control.  [default: the plant's controlled measurements]",
)
@click.option(
    "--inputs",
    metavar="NAME,...",
    callback=options.to_names,
    help="The inputs to move.  [default: the plant's first inputs]",
)
@click.option(
    "--pair",
    metavar="OUTPUT=INPUT",
    multiple=True,
    callback=to_pairs,
    help="Pair this output with this input. Repeatable.  [default: the pairing that `fccu analyze` recommends]",
)
@click.option(
    "--limits",
    metavar="NAME=LOW:HIGH",
    multiple=True,
    callback=to_limits,
    help="The limits of one input. Repeatable.  [default: its whole range]",
)
@click.option(
    "--period",
    metavar="T",
    callback=options.to_seconds,
    help="The time between the controller's samples.  [default: from the plant's dynamics, and 10 s at most]",
)
@click.option(
    "--rule",
    type=click.Choice(RULES),
    help="The rule that tunes each loop, for the method detuned and the decouplers.  "
    "[default: imc for detuned, cautious behind a decoupler]",
)
@click.option(
    "--closed-loop-time",
    metavar="T,...",
    callback=to_durations,
    help="The closed-loop time constant, λ of imc or τc of simc, for all outputs or for each.  "
    "[default: the dead time, or the time constant if the dead time is less than a sample]",
)
@click.option(
    "--factor",
    type=Between(min=1),
    metavar="F",
    help="Luyben's factor, for the method detuned.  [default: the one with the least integral of squared error]",
)
@click.option(
    "--settling-time",
    metavar="T,...",
    callback=to_durations,
    help="The settling time that a search aims at, for all outputs or for each.  [default: from the plant's dynamics]",
)
@click.option(
    "--overshoot",
    type=Between(1, 50),
    metavar="PERCENT",
    help="The overshoot that a search allows.  [default: 25]",
)
@click.option(
    "--beta",
    type=Between(0, 1, min_open=True, max_open=True),
    metavar="B",
    help="In the genetic searches, each output after the first is weighted by 1/B.  [default: 0.1]",
)
@click.option(
    "--max-gain",
    metavar="G,...",
    callback=to_gains,
    help="In the genetic searches, the largest proportional gain times steady gain, for all loops or for each.  "
    "[default: 10]",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", help="The seed of a search.  [default: 0]"
)
@click.option(
    "--step-size",
    metavar="SIZE,...",
    callback=to_steps,
    help="The setpoint step of the trial run, for all outputs or for each.  [default: 1, or what the limits allow]",
)
@options.design_output
def tune(
    plant: str, method: str, out: Path | None, overwrite: bool, as_json: bool, **tuning_options: Any
) -> None:
    """Design a controller for plant P, as a file for `fccu run`.

    P is a bundled name or a plant file, such as one from `fccu identify`. The design is tried on that plant, and is
    refused unless it settles.
    """
    given = {name: value for name, value in tuning_options.items() if value is not None}
    for name, methods in ONLY_FOR.items():
        if name in given and method not in methods:
            raise click.UsageError(f"--{name.replace('_', '-')} is for --method {', '.join(methods)}")

    from fccu.results.design_output import output_report
    from fccu.tune.command import tune_plant
    from fccu.tune.request import TuningOptions

    report = tune_plant(plant, TuningOptions(method, **given))
    output_report(report, f"{Path(plant).stem}-{method}", out, overwrite, as_json)


COMMANDS = (tune,)
