"""`fccu papers`."""

from pathlib import Path

import click

from fccu.cli import options

PAPERS = ("teja", "araromi", "boum", "galvez")


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(PAPERS, case_sensitive=False))
@options.design_output
def papers(names: tuple[str, ...], out: Path | None, overwrite: bool, as_json: bool) -> None:
    """Recompute the tables and figures of the four source papers.

    The report sets each published figure beside ours. Name some of the papers to recompute only those.
    """
    from fccu.papers.report import papers_report
    from fccu.results.design_output import output_report

    output_report(papers_report(list(dict.fromkeys(names or PAPERS))), "papers", out, overwrite, as_json)


COMMANDS = (papers,)
