"""A self-contained HTML page of tables and plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from fccu.results.tables import Table


@dataclass(frozen=True)
class Part:
    heading: str
    text: str = ""
    tables: Sequence[Table] = ()
    figures: Sequence[str] = ()
    """Each is a data URL."""
    prose: bool = False
    """True if the tables hold text instead of numbers, so that they are aligned left."""
    links: Mapping[str, str] = field(default_factory=dict)
    """The link for a row's first cell, by the text of that cell."""


def render(template: str, **values: object) -> str:
    """Render a template. Every value is escaped, so users' text cannot become HTML."""
    templates = Environment(loader=PackageLoader("fccu.results"), autoescape=True, undefined=StrictUndefined)
    return templates.get_template(template).render(**values)


def render_page(title: str, lead: str, remarks: Sequence[str], parts: Sequence[Part]) -> str:
    return render("page.html", title=title, lead=lead, remarks=remarks, parts=parts)


def write_page(path: Path, title: str, lead: str, remarks: Sequence[str], parts: Sequence[Part]) -> None:
    path.write_text(render_page(title, lead, remarks, parts), encoding="utf-8")
