from .._utils.typing import Array

STENCIL: int

def run(
    logs: Array,
    weight: Array,
    first: Array,
    first_band: Array,
    second: Array,
    second_band: Array,
    cutoff: float,
    predicted: Array | None = None,
) -> Array: ...
def interpolation_matrix(positions: Array, size: int) -> Array: ...
def banded_product(values: Array, matrix: Array) -> Array: ...
def interpolate(table: Array, positions: Array) -> Array: ...
