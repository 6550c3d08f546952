"""Short names for the array types that pass between modules."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Expr: TypeAlias = Any
"""A CasADi expression, or a plain number used in place of one."""
