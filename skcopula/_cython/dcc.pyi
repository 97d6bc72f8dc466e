from .._utils.typing import Array

def recursion(
    first: Array,
    scores: Array,
    news: Array,
    inverse: Array,
    target: Array,
    alpha: float,
    beta: float,
) -> Array: ...
def expected_products(scores: Array, covariance: Array) -> Array: ...
