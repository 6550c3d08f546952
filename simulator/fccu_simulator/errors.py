"""The errors that users see."""

import difflib
from collections.abc import Collection, Iterable
from enum import Enum


class FccuError(Exception):
    """A mistake in what the user gave us. The message names the place and the cause."""


class SolverError(Exception):
    """The equations could not be advanced. The plant is still at its last good state."""


class Reason(Enum):
    """Why a request was refused. Each value is the OPC UA status code that a client gets."""

    UNKNOWN = "BadNodeIdUnknown"
    OUT_OF_RANGE = "BadOutOfRange"
    WRONG_TYPE = "BadTypeMismatch"
    NOT_WRITABLE = "BadNotWritable"
    DENIED = "BadUserAccessDenied"
    INVALID_STATE = "BadInvalidState"
    INVALID_ARGUMENT = "BadInvalidArgument"
    NO_SUCH_PART = "BadIndexRangeNoData"
    NOT_SUPPORTED = "BadWriteNotSupported"
    ARGUMENTS_MISSING = "BadArgumentsMissing"
    TOO_MANY_ARGUMENTS = "BadTooManyArguments"
    NO_SUCH_METHOD = "BadMethodInvalid"
    INSECURE = "BadSecurityModeRejected"
    UNTRUSTED = "BadCertificateUntrusted"
    LOGIN_NEEDED = "BadIdentityTokenRejected"
    BAD_LOGIN = "BadIdentityTokenInvalid"
    NOT_FOUND = "BadNotFound"
    ENDED = "BadShutdown"


class Refusal(FccuError):
    """A write or a call that was turned down, and changed nothing."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that there is no such name, and offer the nearest one or, failing that, a short list."""
    choices = list(known)
    folded = {choice.rpartition(".")[2].lower(): choice for choice in reversed(choices)}
    folded |= {choice.lower(): choice for choice in choices}
    message = f"unknown {what} {name!r}"
    if nearest := difflib.get_close_matches(name.lower(), folded, n=1):
        return f"{message}; did you mean {folded[nearest[0]]!r}?"
    if 0 < len(choices) <= 16:
        return f"{message}; choose from {', '.join(choices)}"
    return message


def check_names(key: str, what: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse any name under `key` that is not among the `known` ones."""
    for name in given:
        if name not in known:
            raise FccuError(f"{key}: {unknown(what, name, known)}")
