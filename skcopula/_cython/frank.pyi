from .._utils.typing import Array
from .pair import PairKernel

KERNEL: PairKernel

def log_density(u: Array, theta: float, polynomial: Array) -> Array: ...
def pair_log_density(points: Array, theta: float) -> Array: ...
