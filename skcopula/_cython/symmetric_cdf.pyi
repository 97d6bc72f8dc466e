from .._utils.typing import Array

CENTERS: Array
HALF_WIDTHS: Array
PIECE_TERMS: int

def evaluate(x: Array, table: Array) -> Array: ...
