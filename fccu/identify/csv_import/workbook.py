"""Reads one sheet of an .xlsx workbook as a text table."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from fccu.identify.csv_import import limits
from fccu.identify.csv_import.typed_cells import table_text
from fccu_simulator.errors import FccuError, unknown_name

SIGNATURE = b"PK\3\4"
HEAD_ROWS = 200


def read_workbook(raw: bytes, sheet: str | None, names: Sequence[str], notes: list[str]) -> str:
    """Return the sheet that is asked for, or else the one that has most of the columns in `names`."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            limits.check_size(sum(part.file_size for part in archive.infolist()))
        with (
            warnings.catch_warnings(
                action="ignore"
            ),  # they concern styles and extensions, which are not read
            closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as book,
        ):
            sheets = {each.title: each for each in book.worksheets}
            if sheet is not None and sheet not in sheets:
                raise FccuError(f"--sheet: {unknown_name('sheet', sheet, sheets)}")
            return table_text(_rows(sheets[sheet or _choose_sheet(sheets, names, notes)]))
    except FccuError:
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML readers raise
        raise FccuError(
            f"this is a zip archive, but not an .xlsx workbook that can be read ({error}); save it as .xlsx or CSV"
        ) from None


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    for row in sheet.iter_rows():
        yield [_value(cell) for cell in row]


def _value(cell: Any) -> Any:
    """A cell that shows 40 % holds 0.4. It is read as it is shown, as it would be from CSV."""
    if (
        cell.data_type == "n"
        and cell.value is not None
        and cell.number_format.endswith(("0%", "0 %", "0\\ %"))
    ):
        return f"{100 * cell.value:.12e} %"
    return cell.value


def _choose_sheet(sheets: dict[str, Any], names: Sequence[str], notes: list[str]) -> str:
    def score(sheet: Any) -> tuple[bool, int, bool]:
        rows = list(islice(_rows(sheet), HEAD_ROWS))
        text = table_text(rows).casefold()
        is_table = sum(len(row) - row.count(None) >= 2 for row in rows) > 10
        found = sum(name.casefold() in text for name in names if not name.isdecimal())
        return is_table, found, sheet.sheet_state == "visible"

    scores = {title: score(sheet) for title, sheet in sheets.items()}
    first, *others = (title for title in scores if scores[title] == max(scores.values()))
    if others:
        notes.append(f"Sheet {first!r} was read, and {others[0]!r} was not. Give --sheet for another.")
    return first
