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
def writing(out: Path, overwrite: bool) -> Iterator[TextIO]:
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
    """Write the history, the address space, a Modbus register map or an FMU."""


@export.command()
@click.option(
    "--state", type=security_options.PATH, metavar="DIR", required=True, help="The server's --state folder."
)
@click.option("--tags", metavar="A,B", help="The tags, with commas between them.  [default: all]")
@out_file
def history(state: Path, tags: str | None, out: Path, overwrite: bool) -> None:
    """Write a server's history as CSV. The server may be running."""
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
        with closing(store), writing(out, overwrite) as file:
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
    with writing(out, overwrite) as file:
        file.write(asyncio.run(nodeset(Simulation(load_scenario(None, plant)))))
    click.echo(f"Wrote {out}")


@export.command()
@click.option("--plant", metavar="P", default="reference", show_default=True, help="The plant.")
@click.option("--start", metavar="NAME", help="One of the plant's starting conditions, such as turndown.")
@click.option(
    "--platform",
    "platforms",
    type=click.Choice(["linux", "windows", "macos", "all"]),
    multiple=True,
    help="Build for this platform with Zig. May be repeated.  [default: this machine, with its own compiler]",
)
@out_file
def fmu(plant: str, start: str | None, platforms: tuple[str, ...], out: Path, overwrite: bool) -> None:
    """Write a plant as a functional mock-up unit (FMU), for FMI 2.0 co-simulation."""
    from fccu.interop.fmu.archive import build_fmu
    from fccu.interop.fmu.compilers import plan_builds
    from fccu.interop.fmu.contents import contents_of
    from fccu_simulator.config.scenario import load_scenario

    builds = plan_builds(platforms)
    with writing(out, overwrite) as file:
        contents = contents_of(load_scenario(None, plant, start=start).plant)
        click.echo(f"Compiling for {', '.join(build.platform.folder for build in builds)}")
        file.buffer.write(build_fmu(contents, builds))
    click.echo(f"Wrote {out}, with {len(contents.inputs)} inputs and {len(contents.outputs)} outputs.")
    click.echo("The FMU lacks:")
    for omission in contents.omissions:
        click.echo(f"- {omission}")


COMMANDS = (export,)
