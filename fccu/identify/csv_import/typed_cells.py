"""Writes the typed cells of a workbook or a data frame as a text table, so that one reader serves all sources."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from fccu.identify.csv_import import limits


def cell_text(value: Any) -> str:
    if isinstance(value, np.timedelta64):
        return f"{cell_text(value / np.timedelta64(1, 's'))} s" if value == value else ""
    if isinstance(value, datetime.timedelta):
        return f"{cell_text(value.total_seconds())} s"
    text = "" if value is None else str(value)
    if not isinstance(value, str):
        if text in ("nan", "NaT", "<NA>"):
            return ""
        # With three decimals, the point could be taken for one between thousands.
        return f"{text}0" if text[-4:-3] == "." else text
    return '"' + re.sub(r"\s", " ", text).replace('"', '""') + '"'


def table_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return tab-separated text, with one line for each row."""
    lines, size = [], 0
    for row in rows:
        cells = [cell_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        limits.check_columns(len(cells))
        lines.append("\t".join(cells))
        limits.check_size(size := size + len(lines[-1]))
        limits.check_rows(len(lines))
    width = max((line.count("\t") for line in lines), default=0)
    limits.check_size(size + width * len(lines))
    return "".join(line + "\t" * (width - line.count("\t")) + "\n" for line in lines)
