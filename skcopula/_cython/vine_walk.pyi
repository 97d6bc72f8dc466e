from collections.abc import Sequence

from .._utils.typing import Array
from .pair import PairKernel

ADD_DENSITY: int
CONDITION: int
INVERT: int
TO_SCORES: int
FROM_SCORES: int
SUM_SCORES: int
ADD_SCORE_DENSITY: int

# What to do, with which kernel and constants, reflections, and the slots of u, v and the result.
Step = tuple[int, PairKernel, Array, bool, bool, int, int, int]

class Walk:
    def __init__(self, steps: Sequence[Step], slots: int, results: Sequence[int]) -> None: ...
    def run(self, u: Array, ubar: Array) -> tuple[Array, Array, Array]: ...
