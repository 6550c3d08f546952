"""Calling CasADi functions without converting their arguments, which often takes longer than the call."""

from collections.abc import Callable, Sequence

from fccu_simulator.array_types import Array, Expr


class BufferedFunction:
    """A CasADi function bound to arrays: `call()` reads the arguments and overwrites the results.

    CasADi stores matrices by columns, so each array is the transpose of the matrix that it stands for.
    """

    def __init__(self, function: Expr, arguments: Sequence[Array], results: Sequence[Array]) -> None:
        self.call: Callable[[], None]
        self.buffer, self.call = function.buffer()
        self._arrays = arguments, results  # The buffer holds no reference that keeps them alive.
        for i, argument in enumerate(arguments):
            self.buffer.set_arg(i, argument.data)
        for i, result in enumerate(results):
            self.buffer.set_res(i, result.data)


def as_memoryview(array: Array) -> "memoryview[float]":
    """Return a view of the array's memory. It reads, writes and copies a few numbers in half of NumPy's time."""
    return array.data.cast("B").cast("d")
