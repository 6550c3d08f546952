"""The limits on a record's size. They are checked before the work that they guard."""

from fccu_simulator.errors import FccuError

MAX_BYTES = 256_000_000
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 250_000  # characters
MAX_COLUMNS = 5000
_ADVICE = "export fewer tags, or a shorter time"


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise FccuError(f"the record is larger than the limit of {MAX_BYTES // 10**6} MB; {_ADVICE}")


def check_rows(count: int) -> None:
    if count > MAX_LINES:
        raise FccuError(f"the record has more than the limit of {MAX_LINES:,} rows; {_ADVICE}")


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise FccuError(f"the record has {count:,} columns, and the limit is {MAX_COLUMNS:,}; {_ADVICE}")


def check_lines(text: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        end = text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise FccuError(
                f"line {line} is longer than the limit of {MAX_LINE_LENGTH:,} characters; "
                "a record has one line for each time"
            )
        start = end + 1
    check_rows(text.count("\n"))
    check_columns(1 + max(line.count(mark) for line in text[: 2**21].split("\n")[:50] for mark in "\t;|,"))
