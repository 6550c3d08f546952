"""How results show themselves: as text, as HTML in a notebook, and as pandas tables."""

from collections.abc import Sequence
from types import ModuleType

from fccu.results.html_page import Part, render
from fccu_simulator.errors import FccuError


def as_text(kind: str, title: str, warnings: Sequence[str]) -> str:
    return "\n".join([f"<{kind}: {title}>", *(f"Warning: {each}" for each in warnings)])


def as_html(title: str, warnings: Sequence[str], parts: Sequence[Part]) -> str:
    return render("notebook.html", title=title, warnings=warnings, parts=parts)


def import_pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise FccuError("to_pandas needs pandas; install it with: pip install pandas") from None
    module: ModuleType = pandas
    return module
