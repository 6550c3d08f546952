"""Rewrites the generated parts of the manual from the code: `python scripts/update_docs.py`.

A generated part stands between `<!-- generated: KIND ARGUMENTS -->` and `<!-- end -->`. With `--check`, nothing is
written, and the exit status is 1 if a page is out of date.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path

from references import api, commands, keys, parameters, tags

DOCS = Path(__file__).resolve().parents[1] / "docs"
GENERATED = re.compile(r"(<!-- generated: (\w+)([^>]*)-->).*?(<!-- end -->)", re.DOTALL)
KINDS: dict[str, Callable[..., str]] = {
    "api": api.reference,
    "commands": commands.reference,
    "keys": keys.table,
    "parameters": parameters.table,
    "tags": tags.reference,
}


def updated(page: str) -> str:
    return GENERATED.sub(lambda part: f"{part[1]}\n\n{KINDS[part[2]](*part[3].split())}\n\n{part[4]}", page)


def main() -> None:
    pages = {path: path.read_text("utf-8") for path in sorted(DOCS.rglob("*.md"))}
    stale = {path: new for path, old in pages.items() if (new := updated(old)) != old}
    if stale and "--check" in sys.argv:
        sys.exit(f"Run scripts/update_docs.py for {', '.join(path.name for path in stale)}")
    for path, text in stale.items():
        path.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
