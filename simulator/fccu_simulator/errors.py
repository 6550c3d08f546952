"""The errors that users see."""

import difflib
from collections.abc import Collection, Iterable
from enum import Enum


class FccuError(Exception):
    """A mistake in the user's input. The message names the place and the cause."""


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
    """A write or a method call was refused, and nothing has changed."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    """Return a message for an unknown name. It suggests the nearest name, or else lists the choices if few."""
    choices = list(known)
    by_lower_case = {choice.rpartition(".")[2].lower(): choice for choice in reversed(choices)}
    by_lower_case |= {choice.lower(): choice for choice in choices}
    message = f"unknown {what} {name!r}"
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"{message}; did you mean {by_lower_case[nearest[0]]!r}?"
    if 0 < len(choices) <= 16:
        return f"{message}; choose from {', '.join(choices)}"
    return message


def check_names(key: str, what: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse any name under `key` that is not among the `known` ones."""
    for name in given:
        if name not in known:
            raise FccuError(f"{key}: {unknown_name(what, name, known)}")
