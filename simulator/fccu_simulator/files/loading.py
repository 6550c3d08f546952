"""Finding and reading users' TOML files, and the bundled ones."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, TypeAlias

from fccu_simulator.errors import FccuError, unknown_name
from fccu_simulator.files.formats import StoredFormat, Tables
from fccu_simulator.files.in_memory import InMemoryFile

MAX_FILE_BYTES = 4_000_000
_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the bundled files inside this package. In a checkout they are at the top.
BUNDLE = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parents[1] / "configs"

Kind: TypeAlias = Literal["scenario", "exercise", "controller", "plant"]
Source: TypeAlias = str | os.PathLike[str]
"""A bundled name, or the path of a file, which may be an `InMemoryFile`."""

KINDS: tuple[Kind, ...] = ("scenario", "exercise", "controller", "plant")

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SYNTAX_HINTS = (
    (r"^```", "remove the ``` lines around the text"),
    (r"[“”‘’]", 'use straight quotes (")'),
    (r"=\s*[-+]?\d+,\d", "write decimals with a point, as in 781.5"),
    (r"=\s*[\d.]+\s*[a-z]+\s*(#|$)", 'put a duration in quotes, as in "90 min"'),
    (r'=\s*"[^"]*\\', "write a Windows path in single quotes, or with / between its parts"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
)


def bundled(kind: Kind) -> dict[str, Path]:
    return {path.stem: path for path in sorted((BUNDLE / f"{kind}s").glob("*.toml"), key=lambda p: p.stem)}


def default_scenario(plant: str | None) -> str:
    """Return the default scenario: the plant's own step scenario if one is bundled, or else setpoint-steps."""
    return own if (own := f"{plant}-steps") in bundled("scenario") else "setpoint-steps"


def locate(kind: Kind, source: Source, beside: Path | None = None) -> Path:
    """Find the file for a bundled name or a path. A relative path starts in the folder of `beside`, if given."""
    if isinstance(source, InMemoryFile):
        return source
    if isinstance(beside, InMemoryFile) and source in beside.neighbours:
        return beside.neighbours[source]
    names = bundled(kind)
    if kind == "scenario":
        names |= bundled("exercise")  # An exercise is a scenario too.
    if isinstance(source, str) and source in names:
        return names[source]
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on ~old.toml)
    if beside is not None:
        path = beside.parent / path
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return path
    if Path(source).suffix or len(Path(source).parts) > 1:
        raise FccuError(f"{path}: no such {kind} file")
    raise FccuError(unknown_name(kind, str(source), names))


def read_text(path: Path) -> str:
    """Read a UTF-8, UTF-16 or UTF-32 text file. Bytes that cannot be decoded become U+FFFD."""
    if path.is_dir():
        raise FccuError(f"{path}: this is a folder, not a file")
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FccuError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise FccuError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    text = raw.decode(_detect_encoding(raw), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\u00a0", " ")


def _detect_encoding(raw: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of its first character.
    if raw[1:2] == b"\0":
        return "utf-16-le"
    if raw[:1] == b"\0":
        return "utf-16-be"
    return "utf-8"


def read_toml(path: Path, stored_format: StoredFormat[Tables]) -> dict[str, Any]:
    """Read a TOML file, migrate it to the present version, and return its tables without the `format` key."""
    data = (
        {"format": stored_format.version} | path.tables
        if isinstance(path, InMemoryFile)
        else _parse_toml(path)
    )
    version = data.pop("format", None)
    if version is None:
        raise FccuError(
            f"{path}: the key 'format' is missing; begin the file with format = {stored_format.version}"
        )
    if isinstance(version, str):
        raise FccuError(f"{path}: format = {version!r:.40} is text; write numbers without quotes")
    try:
        return stored_format.upgrade(data, version)
    except FccuError as error:
        raise FccuError(f"{path}: {error}") from None


def _parse_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except ValueError as error:
        raise FccuError(f"{path}: not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except RecursionError:
        raise FccuError(f"{path}: not valid TOML: it is nested too deeply") from None
    # Only the parsed data is checked, because an undecodable letter in a comment does no harm.
    if "\ufffd" in repr(data):
        raise FccuError(f"{path}: a value holds letters in an unknown encoding; save the file as UTF-8")
    return data


def _syntax_hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    return next((f"; {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line[:500])), "")
