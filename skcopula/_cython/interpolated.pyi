from .pair import PairKernel

KERNEL: PairKernel
