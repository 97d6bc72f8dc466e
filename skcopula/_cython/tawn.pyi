from .._utils.typing import Array
from .pair import PairKernel

KERNEL: PairKernel

def log_density(x: Array, theta: float, psi1: float, psi2: float) -> Array: ...
