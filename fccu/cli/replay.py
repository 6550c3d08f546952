"""`fccu replay`."""

import sys
from pathlib import Path

import click

from fccu.cli import options
from fccu_simulator.errors import FccuError
from fccu_simulator.text import printable

PASSED = {
    "exact": "The replay ended in exactly the recorded state.",
    "close": "The replay ended in the recorded state apart from rounding, but not bit for bit.",
}


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@options.out("The folder for the trend, the events and the debrief.  [default: a new folder under results]")
@click.option(
    "--units",
    "unit_set",
    type=click.Choice(["si", "metric", "us"]),
    default="si",
    show_default=True,
    help="The units of the reasons and the debrief. The CSV files keep the tags' own units.",
)
def replay(recording: Path, out: Path | None, overwrite: bool, unit_set: str) -> None:
    """Play a recorded attempt at an exercise again, and score it.

    RECORDING is a recording.json that `fccu train` has written. The exit status is 0 if the replay ends in the
    recorded state, apart from rounding, and 1 if it does not. Whether the attempt passed does not change it.
    """
    from fccu.results.folder import DEBRIEF_FILE, RESULT_FILES, prepare_folder
    from fccu.training.debrief import remarks
    from fccu.training.replay import replay_file, write_results
    from fccu.training.result import result_of

    try:
        run = replay_file(recording)
    except FccuError as error:
        raise FccuError(printable(str(error))) from None
    if out and any((out / name).exists() and recording.samefile(out / name) for name in RESULT_FILES):
        raise FccuError(
            f"--out {out}: the recording itself is among the results there; choose another folder"
        )
    folder = prepare_folder(out, "replay", overwrite)
    lines = [
        PASSED.get(run.agreement, ""),
        *remarks(run),
        *result_of(run, unit_set).lines(run.exercise.title),
        write_results(run, folder, unit_set),
        f"Debrief: {folder / DEBRIEF_FILE}",
    ]
    click.echo("\n".join(printable(line) for line in lines if line))
    sys.exit(0 if run.agreement in PASSED else 1)


COMMANDS = (replay,)
