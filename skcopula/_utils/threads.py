"""Keep BLAS on one thread while the kernels' own threads work."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_limiting = threading.Lock()  # held for as long as the limit stands


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """A fit alternates between kernels and tiny BLAS calls, after which BLAS's idle threads spin.

    That can double the time of the kernels. The limit also makes the rounding independent of the
    number of threads. It is process-wide, and threadpoolctl lets only the thread that set it lift
    it. So the first caller owns it, and any that overlap with that one leave it alone.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        if all(library.num_threads == 1 for library in _blas().lib_controllers):
            yield
        else:
            with _blas().limit(limits=1):
                yield
    finally:
        _limiting.release()
