from .._utils.typing import Array

def run(
    ar: Array, loading: Array, mean: Array, covariance: Array, y: Array, offset: Array
) -> tuple[Array, Array, Array]: ...
def paths(
    ar: Array,
    loading: Array,
    mean: Array,
    covariance: Array,
    residuals: Array,
    offset: Array,
    stretch: bool,
) -> Array: ...
