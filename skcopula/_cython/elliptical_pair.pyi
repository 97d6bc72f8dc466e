from .pair import PairKernel

GAUSSIAN: PairKernel
STUDENT: PairKernel
NORMAL_DF: float
