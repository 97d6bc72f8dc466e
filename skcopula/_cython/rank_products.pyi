from .._utils.typing import Array

def pair_effects(
    left: Array, right: Array, slopes: Array, groups: Array, first: Array, second: Array
) -> Array: ...
