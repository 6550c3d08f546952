"""Every command with its options, from their help."""

import inspect
import re
from collections.abc import Iterator

import click

from fccu.cli import fccu
from references import markdown


def commands(group: click.Group, parent: click.Context) -> Iterator[click.Context]:
    for name, command in group.commands.items():
        context = click.Context(command, parent, name)
        if isinstance(command, click.Group):
            yield from commands(command, context)
        else:
            yield context


def paragraph(text: str) -> str:
    """Click keeps the lines of a paragraph that begins with a backspace."""
    return f"```text{text[1:]}\n```" if text.startswith("\b") else markdown.escaped(text)


def description(context: click.Context) -> str:
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    parts = [f"## {context.command_path}", f"```text\n{usage}\n```"]
    for text in (command.help, command.epilog):
        parts += map(paragraph, inspect.cleandoc(text).split("\n\n") if text else [])
    if records := [record for each in command.params if (record := each.get_help_record(context))]:
        parts.append(
            markdown.table(["Option", "Default", "Meaning"], [option(*record) for record in records])
        )
    return "\n\n".join(parts)


def option(usage: str, meaning: str) -> list[str]:
    """The choices go with the meaning, since a table's code span cannot hold a vertical bar."""
    meaning = re.sub(
        r"[;\s]*\[?[\d.]*[<>=]*x[<>=]+[\d.]+\]$", lambda end: "" if "[" in end[0] else "]", meaning
    )
    meaning, _, default = meaning.replace("[required]", "[default: required]").partition("[default: ")
    name, bracket, choices = usage.partition(" [")
    if bracket and "|" in choices:
        usage, meaning = name, f"One of `{choices.rstrip(']').replace('|', '`, `')}`. {meaning}"
    return [f"`{usage.replace('|', ' or ')}`", default.removesuffix("]"), meaning]


def reference() -> str:
    contexts = list(commands(fccu, click.Context(fccu, info_name="fccu")))
    index = [
        f"- [`{each.command_path}`](#{each.command_path.replace(' ', '-')}): {each.command.get_short_help_str(200)}"
        for each in contexts
    ]
    return "\n\n".join(["\n".join(index), *map(description, contexts)])
