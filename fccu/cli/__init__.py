"""The `fccu` command. Each subcommand imports what it needs when it runs, so that help is quick."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

import click

from fccu_simulator.errors import FccuError

# Our matrices are small, so BLAS threads would only take processor time from the other processes.
# OpenBLAS reads this once, when NumPy loads, so it must be set before the commands are imported below.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SECTIONS = {
    "Run and compare controllers": ("run", "compare", "sweep", "test"),
    "Serve the plant": ("serve", "control", "user", "export"),
    "Connect a PLC": ("modbus", "bridge"),
    "Train operators": ("train", "score", "replay"),
    "Design a controller": ("identify", "analyze", "tune", "papers"),
    "Bundled files": ("list_show",),
}
"""The modules of this package, grouped as the help lists them. Each module has a `COMMANDS` tuple."""


def _commands(modules: Sequence[str]) -> list[click.Command]:
    return [each for name in modules for each in importlib.import_module(f"{__name__}.{name}").COMMANDS]


class Sections(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, modules in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{c.name:8}", c.get_short_help_str(200)) for c in _commands(modules)])


@click.group(
    cls=Sections,
    commands=[command for modules in SECTIONS.values() for command in _commands(modules)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="fccu-sim", message="fccu-sim %(version)s")
def fccu() -> None:
    """A real-time simulator of a fluid catalytic cracking unit, served over OPC UA.

    Start with `fccu run`. Scenarios, controllers and plants go by a bundled name (`fccu list`) or a file's path.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        fccu(prog_name="fccu")
    except FccuError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
