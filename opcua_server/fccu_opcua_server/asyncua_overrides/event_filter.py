"""The EventFilter of a monitored item: which events a client gets, and which of their fields.

asyncua 2.1.0 does not implement some operators of the where clause, such as Like, BitwiseAnd and BitwiseOr, and its
filter works only with its own event objects and monitored items.
"""

import operator
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Any

from asyncua import ua
from asyncua.ua.uaprotocol_auto import DataChangeFilter

from fccu_opcua_server import limits
from fccu_opcua_server.ua_types.event import UaEvent
from fccu_opcua_server.ua_types.status_codes import fault

Op = ua.FilterOperator
Operand = Callable[[UaEvent, dict[int, Any]], Any]  # takes an event and later elements' results
NULL = ua.Variant()
LONGEST_PATTERN = 200  # characters
_WILDCARDS = {"%": "*", "_": "?", "*": "[*]", "?": "[?]"}


def _like(text: str, pattern: str) -> bool | None:
    """The Like operator. It uses a shell pattern, which Python matches without runaway backtracking."""

    def translate(match: re.Match[str]) -> str:
        if match[1]:
            return f"[{match[1]}]" if match[1] in "*?[" else match[1]
        return _WILDCARDS.get(match[0]) or re.sub(r"^\[\^", "[!", match[0])

    if len(pattern) > LONGEST_PATTERN:
        return None
    return fnmatchcase(text, re.sub(r"\\(.)|\[[^]]+]|[%_*?]", translate, pattern))


def _logical(decisive: bool) -> Callable[[Any, Any], bool | None]:
    """Return the And operator if `decisive` is False, or else Or. Both use true, false and null."""

    def apply(*values: Any) -> bool | None:
        if any(value is not None and bool(value) is decisive for value in values):
            return decisive
        return None if None in values else not decisive

    return apply


# Each operator has a function and a number of operands. None means two or more.
_OPERATORS: dict[ua.FilterOperator, tuple[Callable[..., Any], int | None]] = {
    Op.Equals: (operator.eq, 2),
    Op.GreaterThan: (operator.gt, 2),
    Op.LessThan: (operator.lt, 2),
    Op.GreaterThanOrEqual: (operator.ge, 2),
    Op.LessThanOrEqual: (operator.le, 2),
    Op.Like: (_like, 2),
    Op.Not: (operator.not_, 1),
    Op.IsNull: (lambda value: value is None, 1),
    Op.Between: (lambda value, low, high: low <= value <= high, 3),
    Op.InList: (lambda value, *choices: value in choices, None),
    Op.And: (_logical(False), 2),
    Op.Or: (_logical(True), 2),
    Op.BitwiseAnd: (operator.and_, 2),
    Op.BitwiseOr: (operator.or_, 2),
    Op.OfType: (operator.contains, 1),
}
_ACCEPT_NULL = (Op.IsNull, Op.And, Op.Or)


def _path(operand: ua.SimpleAttributeOperand) -> str:
    return "/".join(name.Name or "" for name in operand.BrowsePath or ())


def _plain(variant: ua.Variant) -> Any:
    return variant.Value.Text if isinstance(variant.Value, ua.LocalizedText) else variant.Value


def _operand(operand: object, allowed_indexes: range) -> Operand:
    if isinstance(operand, ua.ElementOperand):
        if (index := operand.Index) not in allowed_indexes:
            raise fault("BadEventFilterInvalid")
        return lambda _, results: results[index]
    if isinstance(operand, ua.LiteralOperand):
        literal = _plain(operand.Value)
        return lambda *_: literal
    if isinstance(operand, ua.SimpleAttributeOperand):
        path = _path(operand)
        return lambda event, _: _plain(event.fields.get(path, NULL))
    raise fault("BadMonitoredItemFilterUnsupported")


def _element(
    element: ua.ContentFilterElement, allowed_indexes: range
) -> tuple[ua.FilterOperator, list[Operand]]:
    kind, operands = (
        element.FilterOperator,
        [_operand(each, allowed_indexes) for each in element.FilterOperands or ()],
    )
    if kind not in _OPERATORS:
        raise fault("BadMonitoredItemFilterUnsupported")
    if len(operands) != (_OPERATORS[kind][1] or max(len(operands), 2)):
        raise fault("BadEventFilterInvalid")
    return kind, [lambda event, _: event.types, *operands] if kind == Op.OfType else operands


class EventFilter:
    def __init__(self, requested: object) -> None:
        if isinstance(requested, DataChangeFilter):
            raise fault("BadFilterNotAllowed")
        if not isinstance(requested, ua.EventFilter) or not requested.SelectClauses:
            raise fault("BadEventFilterInvalid")
        elements = requested.WhereClause.Elements or []
        operands = sum(len(element.FilterOperands or ()) for element in elements)
        if max(len(requested.SelectClauses), len(elements), operands) > limits.FILTER_CLAUSES:
            raise fault("BadEventFilterInvalid")
        self._paths = [_path(clause) for clause in requested.SelectClauses]
        self._elements = [_element(each, range(i + 1, len(elements))) for i, each in enumerate(elements)]

    def fields(self, event: UaEvent) -> list[ua.Variant]:
        return [event.fields.get(path, NULL) for path in self._paths]

    def passes(self, event: UaEvent) -> bool:
        """An element refers only to later ones, so one pass from the end evaluates them all."""
        results: dict[int, Any] = {}
        for i, (kind, operands) in reversed(list(enumerate(self._elements))):
            values = [operand(event, results) for operand in operands]
            unknown = kind not in _ACCEPT_NULL and any(value is None for value in values)
            try:
                results[i] = None if unknown else _OPERATORS[kind][0](*values)
            except (TypeError, AttributeError):  # values that cannot be compared
                results[i] = None
        return bool(results.get(0, True))
