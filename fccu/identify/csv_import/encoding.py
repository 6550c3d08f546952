"""The text of an export, whatever its encoding and line ends."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from fccu.identify.csv_import import limits
from fccu_simulator.errors import FccuError
from fccu_simulator.files.loading import BYTE_ORDER_MARKS

CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp932", "cp949", "cp950", "mac-roman")
HEAD = 65_536
_SAVE = "save it as CSV"
_BINARIES = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx or CSV, with no password",
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"%PDF": "a PDF document; export the data as CSV",
}
_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise FccuError("this is a folder, not a file")
    try:
        limits.check_size(path.stat().st_size)
        with path.open("rb") as file:
            raw = file.read(limits.MAX_BYTES + 1)  # a pipe does not state its size
    except OSError as error:
        raise FccuError(error.strerror) from None
    limits.check_size(len(raw))
    return raw


def decode_export(raw: bytes, encoding: str | None, names: Sequence[str]) -> str:
    """Return the file's text. `names` are expected in the header, which helps to choose the code page."""
    for mark, what in _BINARIES.items():
        if raw.startswith(mark):
            raise FccuError(f"this is not text but {what}")
    text = _decode_as(raw, encoding) if encoding else _detect_and_decode(raw, names)
    head = text[:HEAD]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", head)) > len(head) / 100:
        raise FccuError(f"this is a binary file, not text; {_SAVE}")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.check_lines(text)
    return text


def plain_text(text: str) -> str:
    """Replace the unusual forms of spaces, signs and digits."""
    for odd, usual in {"\ufeff": "", "\0": "", "\x1a": "", "\u00a0": " ", "\u202f": " ", "−": "-"}.items():
        text = text.replace(odd, usual)
    if not text.isascii():  # East Asian keyboards type wide digits
        text = re.sub(
            "[\uff0d\uff0e\uff10-\uff19]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text
        )
    if all(re.fullmatch(r'"[^"]*"', line) for line in text[:HEAD].split("\n")[:-1] or [""]):
        text = text.replace('"', "")  # a spreadsheet took each whole row for one cell
    if not text.strip():
        raise FccuError("the file is empty")
    return text


def _decode_as(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise FccuError(f"--encoding: {encoding!r} is not known; try utf-8, utf-16 or cp1252") from None
    except ValueError:
        raise FccuError(f"the file is not in {encoding}; leave --encoding out, or give another") from None


def _detect_and_decode(raw: bytes, names: Sequence[str]) -> str:
    marked = next((name for mark, name in BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    even, odd = raw[:HEAD:2].count(0), raw[1:HEAD:2].count(0)
    if not marked and abs(odd - even) > min(len(raw), HEAD) / 4:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    if marked:
        return raw.decode(marked, "replace")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        foreign = [name.casefold() for name in names if not name.isascii()]
    for page in CODE_PAGES:
        if foreign and all(name in raw[:HEAD].decode(page, "replace").casefold() for name in foreign):
            return raw.decode(page, "replace")
    # Digits and separators are the same in every code page, so a wrong guess can spoil only names.
    return raw.decode(errors="surrogateescape").translate(_STRAY)
