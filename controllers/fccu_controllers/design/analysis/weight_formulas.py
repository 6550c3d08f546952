"""Weights that a user writes as formulas in s, such as (s + 0.2) / (0.5 s + 1)."""

import ast
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fccu_controllers.design.analysis.batched_linalg import Complex
from fccu_simulator.array_types import Array
from fccu_simulator.errors import FccuError

Weight = Callable[[Array], Complex]
"""Takes frequencies in rad/s, and returns a diagonal weight by frequency and signal."""

MAX_LENGTH = 200
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def weight_from_formulas(formulas: Sequence[str], time_unit: float) -> Weight:
    """Return the weight with one formula for each signal. `time_unit` is the formulas' unit of time, in seconds."""
    trees = [_parse(formula) for formula in formulas]

    def weight(frequencies: Array) -> Complex:
        s = 1j * frequencies * time_unit
        with np.errstate(all="ignore"):
            values = np.array([_evaluate(tree, s) for tree in trees])
        for formula, each in zip(formulas, values, strict=True):
            if not (np.isfinite(each).all() and each.any() and np.abs(each).max() < 1e50):
                raise FccuError(f"the weight {formula!r} is zero, or is not finite at every frequency")
        return values.T

    return weight


def _parse(formula: str) -> ast.expr:
    if len(formula) > MAX_LENGTH:
        raise FccuError(f"a formula can have {MAX_LENGTH} characters at most")
    text = formula.strip().replace("^", "**").replace("²", "**2").replace("\N{MINUS SIGN}", "-")
    if re.search(r"/\s*(?:[\d.]+(?:[eE][-+]?\d+)?|s|(\((?:[^()]|\([^()]*\))*\)))(?:\*\*\d+)?\s*[s(]", text):
        raise FccuError(f"{formula!r} can be read in two ways; put the whole denominator in brackets")
    text = re.sub(r"(?<=[\d.s)])\s*(?=[s(])", "*", text)
    try:
        tree = ast.parse(text, mode="eval").body
        with np.errstate(all="ignore"):
            _evaluate(tree, np.array([1j]))
    except (SyntaxError, ValueError):
        raise FccuError(
            f"{formula!r} is not a formula of s, numbers, brackets and + - * / ^, such as (s + 0.2) / (0.5 s + 1)"
        ) from None
    return tree


def _evaluate(node: ast.expr, s: Complex) -> Complex:
    match node:
        case ast.Name(id="s"):
            return s
        case ast.Constant(value=int() | float() as value):
            return np.full_like(s, value)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return np.asarray(_OPERATORS[type(op)](_evaluate(operand, s)))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return np.asarray(_OPERATORS[type(op)](_evaluate(left, s), _evaluate(right, s)))
    raise ValueError("not arithmetic")
