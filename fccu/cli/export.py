"""`fccu export`."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TextIO

import click

from fccu.cli import options, security_options
from fccu_simulator.errors import FccuError, unknown_name

out_file = options.stack(
    click.option(
        "--out", type=security_options.PATH, metavar="FILE", required=True, help="The file to write."
    ),
    click.option("--overwrite", is_flag=True, help="Replace that file if it exists."),
)


@contextmanager
def _writing(out: Path, overwrite: bool) -> Iterator[TextIO]:
    """Write to a temporary file, and give it the name `out` only when it is complete."""
    try:
        if out.exists() and not out.is_file():
            raise FccuError(f"--out {out}: it is not a file")
        if out.exists() and not overwrite:
            raise FccuError(f"--out {out}: it exists; give --overwrite to replace it")
        unfinished = out.with_name(f".{out.name}.{os.getpid()}")
        try:
            with unfinished.open("w", encoding="utf-8", newline="") as file:
                yield file
            unfinished.replace(out)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        raise FccuError(f"--out {out}: {error.strerror}") from None


@click.group()
def export() -> None:
    """Write the history as CSV, or the address space as XML."""


@export.command()
@click.option(
    "--state", type=security_options.PATH, metavar="DIR", required=True, help="The server's --state folder."
)
@click.option("--tags", metavar="A,B", help="The tags, with commas between them.  [default: all]")
@out_file
def history(state: Path, tags: str | None, out: Path, overwrite: bool) -> None:
    """Write a server's history as CSV, whether or not it is running."""
    import csv
    import sqlite3

    from fccu.results.trend import escape_formula
    from fccu_opcua_server.history.export import instants
    from fccu_opcua_server.history.store import FILE, TIME_TAG, Store
    from fccu_simulator.files.schema import within

    path, count = state / FILE, 0
    if not os.path.isfile(path):  # noqa: PTH113, as Path.is_file raises on a folder that is closed to us
        raise FccuError(f"--state {state}: it holds no {FILE}")
    if out.resolve() == path.resolve():
        raise FccuError(f"--out {out}: it is the history itself")
    try:
        with within(path):
            store = Store(path, read_only=True)
        with closing(store), _writing(out, overwrite) as file:
            asked = store.kinds if tags is None else (name.strip() for name in tags.split(","))
            names = [name for name in dict.fromkeys(asked) if name != TIME_TAG]
            for name in names:
                if name not in store.kinds:
                    raise FccuError(f"--tags: {unknown_name('tag', name, store.kinds)}")
            rows = csv.writer(file)
            rows.writerow(["Timestamp", "Time", *map(escape_formula, names)])
            for moment, values in instants(store, [TIME_TAG, *names]):
                cells = (
                    escape_formula(v) if isinstance(v, str) else int(v) if isinstance(v, bool) else v
                    for v in values
                )
                rows.writerow([moment.isoformat(timespec="microseconds"), *cells])
                count += 1
    except sqlite3.Error as error:
        raise FccuError(f"{path}: {error}") from None
    click.echo(f"Wrote {count:,} rows to {out}")


@export.command()
@click.option("--plant", metavar="P", default="reference", show_default=True, help="The plant.")
@out_file
def nodeset(plant: str, out: Path, overwrite: bool) -> None:
    """Write a plant's address space as NodeSet2 XML. No server is needed."""
    import asyncio

    from fccu_opcua_server.address_space.nodeset_export import nodeset
    from fccu_simulator.config.scenario import load_scenario
    from fccu_simulator.engine.simulation import Simulation

    options.start_logging(quiet=True)
    with _writing(out, overwrite) as file:
        file.write(asyncio.run(nodeset(Simulation(load_scenario(None, plant)))))
    click.echo(f"Wrote {out}")


COMMANDS = (export,)
