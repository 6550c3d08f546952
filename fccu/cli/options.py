"""Options that several commands share."""

import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from fccu_simulator.protocol import MAX_SPEED, MIN_SPEED

F = TypeVar("F", bound=Callable[..., Any])


def to_speed(text: str) -> float:
    try:
        speed = MAX_SPEED if str(text).lower() == "max" else float(str(text).rstrip("x×"))
    except ValueError:
        raise ValueError(f"{text!r} is neither a number nor max") from None
    if not MIN_SPEED <= speed <= MAX_SPEED:
        raise ValueError(f"{text} is outside {MIN_SPEED:g} to {MAX_SPEED:,.0f}; or give max")
    return speed


def to_seconds(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    from fccu_simulator.files.schema import seconds

    try:
        duration = None if text is None else seconds(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if duration == 0:
        raise click.BadParameter("it must be longer than 0 s")
    return duration


class Between(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not math.isfinite(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a finite number", param, ctx)
        return number


def to_durations(context: click.Context, option: click.Parameter, text: str | None) -> list[Any] | None:
    return None if text is None else [to_seconds(context, option, each) for each in text.split(",")]


def to_wait_time(context: click.Context, option: click.Parameter, text: str) -> float | None:
    if text == "forever":
        return math.inf
    return 0.0 if text == "0" else to_seconds(context, option, text)


def stack(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _or_default(context: click.Context, _option: click.Parameter, given: str | None) -> str:
    from fccu_simulator.files.loading import default_scenario

    # click handles the given options first, so --plant is already known when --scenario is left out.
    plant = context.params.get("plant")
    return given or default_scenario(plant if isinstance(plant, str) else None)


scenario = click.option(
    "--scenario",
    metavar="S",
    callback=_or_default,
    help="The scenario, which says what happens and when.  [default: setpoint-steps, or the plant's own]",
)


def speed(default: str) -> Callable[[F], F]:
    text = "Simulated seconds for each second of wall time, or max."
    return click.option("--speed", type=to_speed, metavar="N", default=default, show_default=True, help=text)


def wait(default: str, what: str) -> Callable[[F], F]:
    text = f"How long to wait for {what}, or forever."
    return click.option(
        "--wait", metavar="T", default=default, show_default=True, callback=to_wait_time, help=text
    )


def out(text: str) -> Callable[[F], F]:
    return stack(
        click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help=text),
        click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder."),
    )


PORT = click.IntRange(0, 65535)
plant = click.option("--plant", metavar="P", help="The plant.  [default: the scenario's, or reference]")
duration = click.option(
    "--duration",
    metavar="T",
    callback=to_seconds,
    help='How much time to simulate, such as "90 min".  [default: the scenario\'s]',
)
trend_interval = click.option(
    "--trend-interval",
    metavar="T",
    callback=to_seconds,
    help="The simulated time between the trend's rows. The results' figures do not depend on it.  [default: 10 s]",
)
free_run = click.option(
    "--free-run", is_flag=True, help="Do not wait for the controllers' answers, but count the late ones."
)
supervised = click.option("--supervised", is_flag=True, hidden=True)


def check_trend_interval(interval: float | None, step: float) -> None:
    """Refuse an interval that does not suit the plant's step, before any earlier results are replaced."""
    from fccu.results.trend import steps_between_rows
    from fccu_simulator.files.schema import within

    if interval is not None:
        with within("--trend-interval"):
            steps_between_rows(interval, step)


def start_logging(quiet: bool, verbose: bool = False) -> None:
    logging.basicConfig(level=logging.WARNING if quiet else logging.INFO, format="%(asctime)s %(message)s")
    if verbose:
        logging.getLogger("fccu_opcua_server").setLevel(logging.DEBUG)
    # asyncua logs a traceback for every dropped connection; we report what matters in our own words.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)


def to_names(_context: click.Context, _option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


design_output = stack(
    out("The folder for the report and the files.  [default: a new folder under results; with --json, none]"),
    click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables."),
)
