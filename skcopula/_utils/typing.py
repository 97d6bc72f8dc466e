"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Table: TypeAlias = Any  # an array, nested lists, or a pandas or polars DataFrame
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
Params: TypeAlias = dict[str, Any]  # numbers and matrices, by name
