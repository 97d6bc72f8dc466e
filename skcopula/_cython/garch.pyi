from .._utils.typing import Array

def run(
    history: Array,
    innovations: Array,
    offset: Array,
    ar: Array,
    ma: Array,
    omega: float,
    alpha: Array,
    gamma: Array,
    beta: Array,
    exponential: bool,
    start_value: float,
    start_variance: float,
) -> tuple[Array, Array]: ...
