from .._utils.typing import Array

def concordance(
    order: Array, below: Array, upto: Array, slot: Array, tied: Array, first: Array, second: Array
) -> Array: ...
