"""Status codes by name."""

from collections.abc import Sequence
from typing import TypeVar

from asyncua import ua
from asyncua.common.utils import ServiceError

from fccu_opcua_server import limits

T = TypeVar("T")
GOOD = ua.StatusCode()


def status(name: str) -> ua.StatusCode:
    return ua.StatusCode(getattr(ua.StatusCodes, name))


def fault(name: str) -> ServiceError:
    """Return the exception that fails a whole request, or one operation of it, with the named status code."""
    return ServiceError(getattr(ua.StatusCodes, name))


def operations(items: Sequence[T] | None) -> Sequence[T]:
    """Return the operations of a request. Raise a fault if there are none, or too many."""
    if not items:
        raise fault("BadNothingToDo")
    if len(items) > limits.OPERATIONS:
        raise fault("BadTooManyOperations")
    return items
