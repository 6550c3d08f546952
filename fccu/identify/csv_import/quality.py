"""Quality columns: which signal each belongs to, and which readings it marks as bad."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from fccu.identify.csv_import.cells import Cells
from fccu.identify.csv_import.header import Header
from fccu.identify.csv_import.table_detection import Layout

_NAME = re.compile(
    r"(?P<tag>.*?)[ ._:/(\[-]*(?P<word>quality|qualit[äaé]t?|qual|status|(?<![^ ._])q)[ _]?(code|flag)?[)\]]?"
    r"[ ._]?\d*",
    re.IGNORECASE,
)
_GOOD = re.compile(r"g|good.*|ok|gut|valid")
_BAD = re.compile(r"[bu]|(bad|uncertain|questionable|invalid|schlecht).*")
_CODE = re.compile(r"\d{1,10}|0x[0-9a-f]{1,8}")
CLASSIC_GOOD = range(192, 256)
"""The good codes of OPC Classic. In OPC UA, 0 is good, and the codes from `UA_NOT_GOOD` up are not."""
UA_NOT_GOOD = 2**30


def _is_quality(name: str, cells: Collection[str]) -> bool:
    """The cells count too, since "Product quality" may be a measurement, and "Status" a controller's mode."""
    named, words = _NAME.fullmatch(name[:300]), {cell.casefold() for cell in cells if cell}
    if not named:
        return False
    if not words or any(_GOOD.fullmatch(word) or _BAD.fullmatch(word) for word in words):
        return True
    if len(words) > 8 or not all(_CODE.fullmatch(word) for word in words):
        return False
    codes = {_code(word) for word in words}
    is_opc = 192 in codes or max(codes) >= UA_NOT_GOOD or codes == {0}
    return is_opc or (named["word"].lower().startswith("qual") and codes <= {0, 1, 100})


def _code(word: str) -> int:
    return int(word, 16 if word.startswith("0x") else 10)


def quality_columns(layout: Layout, header: Header) -> list[int]:
    return [
        k
        for k, name in enumerate(header.names)
        if _NAME.fullmatch(name[:300]) and _is_quality(name, [row[k] for row in layout.sample])
    ]


def quality_of(column: int, header: Header, candidates: list[int]) -> int | None:
    """Return the column that is named after a signal, or stands right after it, or rates the whole row."""

    def tag(k: int) -> str:
        named = _NAME.fullmatch(header.names[k][:300])
        return named["tag"].casefold() if named and named["tag"].casefold() not in ("opc", "data") else ""

    def is_named_after(k: int) -> bool:
        return bool(tag(k) and re.match(rf"{re.escape(tag(k))}(?![^\W_])", header.names[column].casefold()))

    if named := [k for k in candidates if is_named_after(k)]:
        return max(named, key=lambda k: (len(tag(k)), k == column + 1))
    plain = [k for k in candidates if not tag(k)]
    if column + 1 in plain:
        return column + 1
    last = max(k for k, name in enumerate(header.names) if name) if plain else 0
    rates_the_row = len(candidates) == 1 and plain and (plain[0] < 2 or plain[0] == last)
    return plain[0] if rates_the_row else None


def bad_rows(cells: Cells) -> NDArray[np.bool_]:
    words = [word.strip() for word in cells.text.casefold().split("\n")]
    counts = Counter(filter(None, words))
    codes = {word: _code(word) for word in counts if _CODE.fullmatch(word)}
    if any(code in CLASSIC_GOOD for code in codes.values()):
        good = {word for word, code in codes.items() if code in CLASSIC_GOOD}
    elif max(codes.values(), default=0) >= UA_NOT_GOOD:
        good = {word for word, code in codes.items() if code < UA_NOT_GOOD}
    else:  # systems disagree on whether 0 or 1 is good
        good = set(sorted(codes, key=counts.__getitem__)[-1:])
    good |= {"", *filter(_GOOD.fullmatch, counts)}
    return np.array([word not in good for word in words])
