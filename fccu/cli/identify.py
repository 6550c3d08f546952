"""`fccu identify`: a model from a step test."""

from pathlib import Path
from typing import Any

import click

from fccu.cli import options, security_options
from fccu_simulator.errors import FccuError, unknown_name

FILE_OPTIONS = (
    "time",
    "dates",
    "decimal",
    "encoding",
    "time_unit",
    "time_zone",
    "sheet",
    "start",
    "end",
    "before",
)
STEP_OPTIONS = ("step", "hold")
LOGIN_OPTIONS = ("user", "password_file", "encrypt", "server_certificate", "certificates")


def _to_numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers with a decimal point, and commas between them") from None


@click.command()
@click.argument("source")
@click.option(
    "--inputs",
    metavar="NAME,...",
    callback=options.to_names,
    help="A plant's inputs, or a file's columns by name or number.  "
    "[default: a plant's first inputs, one for each output]",
)
@click.option(
    "--outputs",
    metavar="NAME,...",
    callback=options.to_names,
    help="A plant's measurements, or a file's columns.  [default: a plant's controlled measurements]",
)
@click.option(
    "--method",
    type=click.Choice(["least-squares", "two-point", "era"]),
    default="least-squares",
    show_default=True,
    help="The first two fit transfer functions with dead time. The eigensystem realisation algorithm, era, "
    "fits a state-space model.",
)
@click.option(
    "--model",
    type=click.Choice(["auto", "first-order", "second-order", "integrating"]),
    default="auto",
    show_default=True,
    help="The form of each channel, for least-squares. auto takes the simplest that explains the record.",
)
@click.option(
    "--order",
    type=click.IntRange(1, 40),
    metavar="N",
    help="The number of states, for era.  [default: from the Hankel singular values]",
)
@click.option(
    "--step",
    metavar="SIZE,...",
    callback=options.to_names,
    help="The size of the steps, for all inputs or for each. Give it in the input's unit, or as a percentage of "
    "its value. For an input at zero the default is 1, or a hundredth of its range if that is less.  [default: 0.5%]",
)
@click.option(
    "--hold",
    metavar="T",
    callback=options.to_seconds,
    help="How long each step lasts. It is needed for a server whose plant does not have a bundled plant's name.  "
    "[default: five times the plant's slowest time constant, plus its dead time]",
)
@click.option(
    "--period",
    metavar="T",
    callback=options.to_seconds,
    help="The time between the samples of a step test, or between the rows of a file with no time column.  "
    "[default: for a step test, 300 samples or more in each hold, if the plant's step allows]",
)
@click.option(
    "--time", metavar="COL", help="A file's time column.  [default: the one with dates, or named Time]"
)
@click.option(
    "--time-unit",
    type=click.Choice(["ms", "s", "min", "h", "d"]),
    help="The unit of a time column of numbers.",
)
@click.option("--dates", type=click.Choice(["day-first", "month-first"]), help="How to read 03/04/2025.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The file's decimal mark.")
@click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252.")
@click.option(
    "--time-zone",
    metavar="NAME",
    help="The zone of a file's local times, such as Europe/Berlin. It matters only if the clocks change in the record.",
)
@click.option(
    "--sheet", metavar="NAME", help="The sheet of a workbook.  [default: the one that has the columns]"
)
@click.option(
    "--start",
    metavar="T",
    help="Fit a file from this time on. Give a time since its first row (10min), a time of day (10:30), or a date "
    "and time as the record's clock shows it.",
)
@click.option("--end", metavar="T", help="Fit a file up to this time, which is written as for --start.")
@click.option(
    "--before",
    metavar="VALUE,...",
    callback=_to_numbers,
    help="The inputs' values before a file's first row, if they were stepped just as it began. Give one for "
    "all inputs, or one for each.",
)
@security_options.remote_options
@options.design_output
def identify(
    source: str,
    inputs: list[str] | None,
    outputs: list[str] | None,
    method: str,
    model: str,
    order: int | None,
    period: float | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Fit a model to a step test, and write it as a plant file.

    SOURCE is a plant, a server's opc.tcp:// URL, or a file that holds the record of a step test. On a plant or a
    server, the command makes the steps itself.
    """
    from fccu.identify import fit as fitting
    from fccu.identify.report import PLANT_FILE, identification_report
    from fccu.results.design_output import output_report
    from fccu.results.folder import RESULT_FILES, prepare_folder

    kind = _kind(source, given)
    fitting.check_options(method, order, model)
    for option, names in (("--inputs", inputs or []), ("--outputs", outputs or [])):
        if len(set(names)) < len(names):
            raise FccuError(f"{option}: a name is given twice")
    if out and Path(source).resolve() in [(out / name).resolve() for name in (*RESULT_FILES, PLANT_FILE)]:
        raise FccuError(f"--out {out}: the results would replace {source}; choose another folder")
    if kind == "file":
        from fccu.identify.csv_import import read_record

        if not (inputs and outputs):
            raise FccuError(f"{source}: say which columns to fit, with --inputs and --outputs")
        inputs, outputs = [_as_typed(each) for each in inputs], [_as_typed(each) for each in outputs]
        given |= {key: _as_typed(given[key]) for key in ("time", "sheet") if given[key]}
        read_options = {key: given[key] for key in FILE_OPTIONS[1:]}
        record, tags = read_record(Path(source), given["time"], inputs, outputs, period, **read_options), []
    else:
        from fccu.identify import step_test as steps

        options.start_logging(quiet=True)
        step_options = steps.StepTestOptions(inputs, outputs, given["step"], given["hold"], period)
        if kind == "server":
            remote = security_options.connection_settings(
                source, **{key: given[key] for key in LOGIN_OPTIONS}
            )
            test, run = steps.prepare_server(remote, step_options)
        else:
            test, run = steps.prepare_plant(source, step_options)
        if out or not as_json:
            out = prepare_folder(out, "identify", overwrite, also=(PLANT_FILE, steps.RECORD_FILE))
        record, tags = steps.run_and_record(test, run, out), [*test.inputs, *test.outputs]
    try:
        found = fitting.identify(record, method, order, model)
    except FccuError as error:
        raise FccuError(f"{source}: {error}") from None
    name = source if kind == "server" else Path(source).name
    output_report(identification_report(found, name, tags), "identify", out, overwrite, as_json)


def _as_typed(name: str) -> str:
    """Read a name as UTF-8 where the locale could not decode it, as in a container that has only ASCII."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _kind(source: str, given: dict[str, Any]) -> str:
    """Return "server", "plant" or "file". Refuse any option that does not apply to that kind of source."""
    from fccu_simulator.files.loading import bundled

    path = Path(source)
    if "://" in source:
        kind, inapplicable = "server", [*FILE_OPTIONS]
    elif source in bundled("plant") or path.suffix.lower() == ".toml":
        kind, inapplicable = "plant", [*FILE_OPTIONS, *LOGIN_OPTIONS]
    elif path.suffix or len(path.parts) > 1 or path.exists():
        kind, inapplicable = "file", [*STEP_OPTIONS, *LOGIN_OPTIONS]
    else:
        raise FccuError(f"no such file, and {unknown_name('plant', source, bundled('plant'))}")
    context = click.get_current_context()
    for key in inapplicable:
        if given[key] and context.get_parameter_source(key) is click.core.ParameterSource.COMMANDLINE:
            raise FccuError(f"--{key.replace('_', '-')} does not apply to a {kind}, which {source} is")
    return kind


identify.params = [each for each in identify.params if each.name != "url"]  # SOURCE is the URL
COMMANDS = (identify,)
