"""The record that describes a method, and the checking of its arguments."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from asyncua import ua

from fccu_simulator.errors import FccuError, Reason, Refusal
from fccu_simulator.tags.table import Role

T = ua.VariantType
NUMBERS = {T.Double, T.Float, T.SByte, T.Byte, T.Int16, T.UInt16, T.Int32, T.UInt32, T.Int64, T.UInt64}
REQUIRED = object()
CallOutcome: TypeAlias = ua.CallMethodResult | Awaitable[ua.CallMethodResult]


class MethodRefusal(FccuError):
    """A call that was refused with an OPC UA status code that has no `Reason`. The call changed nothing."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Argument:
    name: str
    description: str
    type: ua.VariantType
    is_array: bool = False
    default: Any = REQUIRED
    data_type: int = 0
    """The standard subtype that the argument is declared as, such as Duration. 0 means `type` itself."""

    def parse_inputs(self, variant: ua.Variant) -> Any:
        """Return the value that a client sent, or raise `Refusal` if it has the wrong type."""
        value = variant.Value
        if self.is_array and (value is None or value == []):
            return []  # clients disagree on how to send an empty array
        fits = variant.VariantType in NUMBERS if self.type is T.Double else variant.VariantType is self.type
        flat = not variant.Dimensions or len(variant.Dimensions) == 1
        if not (fits and flat and isinstance(value, list) == self.is_array):
            wanted = f"an array of {self.type.name}" if self.is_array else f"a {self.type.name}"
            raise Refusal(Reason.WRONG_TYPE, f"{self.name} must be {wanted}")
        if self.type is T.String:
            return [text or "" for text in value] if self.is_array else value or ""
        return value.Text or "" if self.type is T.LocalizedText else value


@dataclass(frozen=True)
class Method:
    """An OPC UA method. `name` is its NodeId, and the part before the last dot names its object."""

    name: str
    description: str
    callers: frozenset[Role]
    handler: Callable[..., Any]
    """Takes the caller and the inputs. Returns the outputs or None, at once or as an awaitable."""
    inputs: tuple[Argument, ...] = ()
    outputs: tuple[Argument, ...] = ()
    routine: bool = False
    """True for a method that is called often. Its calls appear only in the debug log."""
    standard_ids: tuple[int, ...] = ()
    """For a method of a standard type, the numeric NodeIds by which it can also be called."""
    also_on: tuple[ua.NodeId, ...] = ()
    """Other objects that it can be called on."""

    @property
    def parent(self) -> str:
        return self.name.rpartition(".")[0]

    def parse_inputs(self, variants: Sequence[ua.Variant]) -> list[Any]:
        if len(variants) > len(self.inputs):
            raise Refusal(Reason.TOO_MANY_ARGUMENTS, f"{self.name} takes {len(self.inputs)} arguments")
        left_out = self.inputs[len(variants) :]
        if left_out and left_out[0].default is REQUIRED:
            raise Refusal(Reason.ARGUMENTS_MISSING, f"{self.name} needs its argument {left_out[0].name}")
        given = [
            argument.parse_inputs(variant) for argument, variant in zip(self.inputs, variants, strict=False)
        ]
        return given + [argument.default for argument in left_out]

    def encode_outputs(self, values: Sequence[Any] | None) -> list[ua.Variant]:
        """Convert the handler's results to the output arguments."""
        return [ua.Variant(value, each.type) for each, value in zip(self.outputs, values or (), strict=True)]
