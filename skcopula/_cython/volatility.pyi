from .._utils.typing import Array

TABLE_REACH: float
TABLE_STEP: float

class Filter:
    state: tuple[int, Array, Array, Array]
    def __init__(
        self,
        size: int,
        spacing: float,
        mu: float,
        phi: float,
        sigma: float,
        rho: float,
        states: Array,
        noise: Array,
        stochastic_leverage: bool,
        scales: Array,
        table: Array,
    ) -> None: ...
    def run(self, data: Array) -> Array: ...
    def record(self, data: Array, capacity: int) -> tuple[Array, Array, Array]: ...
    def predict(self, data: Array, capacity: int, floor: float) -> tuple[Array, Array, Array]: ...
    def branch(
        self, windows: Array, nodes: Array, covariances: Array, data: Array
    ) -> tuple[Array, Array, Array]: ...
    def smooth(
        self, data: Array, windows: Array, weights: Array, uniforms: Array | None = None
    ) -> Array: ...
