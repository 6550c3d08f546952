"""Tables and summaries, printed in the terminal."""

import sys
from itertools import islice
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from fccu.results.summary import Summary
from fccu.results.tables import Table, headline, remarks, summary_tables

WIDTH = 120  # columns


def console(stderr: bool = False) -> Console:
    """Return a console that never reads text as markup. Output to a file or a pipe gets a wide, fixed line length."""
    wide = None if (sys.stderr if stderr else sys.stdout).isatty() else 160
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=wide)


def print_table(table: Table, prose: bool = False) -> None:
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for i, heading in enumerate(table.header):
        grid.add_column(heading, justify="left" if prose or i == 0 else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*row)
    console().print(grid, "")


def print_grouped(table: Table) -> None:
    """Print a table with grouped columns. Groups that do not fit in `WIDTH` continue in another table below."""
    columns = iter(zip(table.header, *table.rows, strict=True))
    names = ["", *next(columns)]
    names = [name.ljust(max(map(len, names))) for name in names]
    blocks = [names]
    for title, span in table.groups[1:]:
        aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in islice(columns, span)]
        lines = [title, *("  ".join(cells) for cells in zip(*aligned, strict=True))]
        width = max(map(len, lines)) + 2
        if len(blocks[-1][0]) + width > WIDTH and blocks[-1] is not names:
            blocks.append(names)
        blocks[-1] = [left + right.rjust(width) for left, right in zip(blocks[-1], lines, strict=True)]
    for titles, header, *rows in blocks:
        print(titles, header, "-" * len(header), *rows, "", sep="\n")


def print_summary(summary: Summary, report: Path) -> None:
    print(f"\n{headline(summary)}: {summary['duration'] / 60:,.0f} min simulated\n")
    for table in summary_tables(summary):
        print_table(table)
    # The caller prints the cause as an error.
    for remark in remarks(summary, with_cause=False):
        print(remark)
    print(f"Report: {report}")
