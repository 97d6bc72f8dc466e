from .._utils.typing import Array
from .pair import PairKernel

KERNEL: PairKernel

def log_density(x: Array, theta: float, polynomial: Array) -> Array: ...
