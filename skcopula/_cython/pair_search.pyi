from collections.abc import Sequence

from .._utils.typing import Array
from .pair import PairKernel

LINKS: tuple[str, ...]

class PairRows:
    def __init__(
        self,
        ends: Sequence[Array],
        counts: Sequence[int],
        weights: Array | None,
        counted: Array | None,
    ) -> None: ...

class Search:
    def __init__(
        self,
        kernel: PairKernel,
        links: Sequence[int],
        bounds: Sequence[tuple[float, float]],
        flip: Sequence[bool],
    ) -> None: ...

def maximize(
    tasks: Sequence[tuple[Search, PairRows, Sequence[float]]], max_iter: int
) -> list[tuple[list[float], float, int, bool]]: ...
