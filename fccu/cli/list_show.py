"""`fccu list` and `fccu show`."""

import click

from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files import formats
from fccu_simulator.files.loading import KINDS, bundled, read_toml


@click.command("list")
def list_bundled() -> None:
    """List the bundled scenarios, exercises, controllers and plants."""
    formatter = click.HelpFormatter(max_width=120)
    for kind in KINDS:
        with formatter.section(f"{kind.capitalize()}s"):
            formatter.write_dl(
                [
                    (name, read_toml(path, formats.OF_KIND[kind])["description"])
                    for name, path in bundled(kind).items()
                ]
            )
    click.echo(formatter.getvalue(), nl=False)


@click.command()
@click.argument("name")
def show(name: str) -> None:
    """Print a bundled file, to copy and edit.

    For example: fccu show pi > my-pi.toml
    """
    files = {each: path for kind in KINDS for each, path in bundled(kind).items()}
    if name not in files:
        raise FccuError(unknown_name("bundled file", name, files))
    click.echo(files[name].read_bytes(), nl=False)


COMMANDS = (list_bundled, show)
