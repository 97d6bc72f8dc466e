from collections.abc import Callable

from .._utils.typing import Array

def cross_validate(
    kernel: Array,
    y: Array,
    cost: float,
    epsilon: float,
    tolerance: float,
    start: Array,
    roles: Array,
    limit: float,
    restart: Callable[[Array], Array],
) -> tuple[Array, Array, bool]: ...
