from .._utils.typing import Array

class Recursion:
    def __init__(
        self,
        ar: Array,
        omega: float,
        alpha: Array,
        gamma: Array,
        beta: Array,
        exponential: bool,
        limits: Array,
    ) -> None: ...
    def start(self, value: float, variance: float) -> Array: ...
    def lagged(self, state: Array) -> Array: ...
    def run(self, state: Array, y: Array, offset: Array) -> tuple[Array, Array]: ...
    def paths(self, state: Array, z: Array, offset: Array) -> Array: ...
    def slopes(
        self, state: Array, y: Array, offset: Array, regressors: Array
    ) -> tuple[Array, Array]: ...
