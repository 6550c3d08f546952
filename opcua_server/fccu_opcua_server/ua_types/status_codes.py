"""Status codes by name."""

from collections.abc import Callable, Container, Sequence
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


def for_each(
    known: Container[int], ids: Sequence[int] | None, act: Callable[[int], object], missing: str
) -> list[ua.StatusCode]:
    """Apply `act` to each known id, and return a status for every id. An unknown id gets the status `missing`."""
    results = []
    for each in operations(ids):
        if each in known:
            act(each)
            results.append(GOOD)
        else:
            results.append(status(missing))
    return results
