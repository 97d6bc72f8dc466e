from .._utils.typing import Array

def propagate(
    low: Array,
    high: Array,
    precision: Array,
    sites: Array,
    sweeps: int,
    tolerance: float,
    weights: Array | None = None,
    shocks: Array | None = None,
    logs: Array | None = None,
    pairs: Array | None = None,
) -> tuple[Array, Array, Array]: ...
