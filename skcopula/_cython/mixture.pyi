from .._utils.typing import Array

def evaluate(
    task: str, u: Array, weight: Array, first: Array, stop: Array, cells: Array, beta: bool
) -> Array: ...
