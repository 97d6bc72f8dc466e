from .._utils.typing import Array

def solve_jumps(
    cause: Array, counts: Array, jumps: Array, curvature: Array, right: Array
) -> tuple[Array, Array]: ...
