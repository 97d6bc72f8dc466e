"""Keep BLAS on one thread while the kernels' own threads work."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """A fit alternates between kernels and tiny BLAS calls, after which BLAS's idle threads spin.

    That can double the time of the kernels. The limit also makes the rounding independent of the
    number of threads. It is global, so the last of any concurrent users lifts it.
    """
    global _users
    with _lock:
        if _users == 0:
            _limit.enter_context(_blas().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
