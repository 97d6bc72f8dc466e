from collections.abc import Callable

from .._utils.typing import Array

def cross_validate(
    kernel: Array,
    y: Array,
    bounds: Array,
    epsilon: float,
    tolerance: float,
    start: Array,
    roles: Array,
    left_out: Array,
    weights: Array,
    limit: float,
    doubt: float,
    restart: Callable[[Array], Array],
) -> tuple[Array, Array, Array, float, float, float, bool]: ...
