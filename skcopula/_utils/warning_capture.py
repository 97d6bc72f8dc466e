"""Collect the warnings of one thread, and leave those of the others alone.

`warnings.catch_warnings` swaps the filters of the whole process. Two threads that overlap in it
each restore what the other set, which can switch all warnings off for good. So the package never
calls it but here, where overlapping users share one swap and the last of them undoes it.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _ThreadState(threading.local):
    notes: list[Warning] | None = None


_thread = _ThreadState()
_lock = threading.Lock()
_swap = ExitStack()
_users = 0


class _MatchesWhileCollecting(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _thread.notes is not None


class _Collected(Warning, metaclass=_MatchesWhileCollecting):
    """In a filter, it matches every warning of a collecting thread, and no other."""


@contextmanager
def guard_filters() -> Iterator[None]:
    """Undo whatever another library does to the warning filters, even from several threads."""
    global _users
    with _lock:
        if _users == 0:
            _swap.enter_context(warnings.catch_warnings())
            _route_by_thread()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _swap.close()


def _route_by_thread() -> None:
    show = warnings.showwarning

    def route(message: Any, *where: Any, **options: Any) -> None:
        if _thread.notes is None:
            show(message, *where, **options)
        else:
            _thread.notes.append(message)

    warnings.showwarning = route


@contextmanager
def collect_warnings() -> Iterator[list[Warning]]:
    """Gives a list that receives this thread's warnings, which are neither shown nor raised."""
    outer = _thread.notes
    with guard_filters():
        # Filters that were added since the swap must not come before this one.
        with _lock:
            if not warnings.filters or warnings.filters[0][2] is not _Collected:
                warnings.simplefilter("always", _Collected)
        _thread.notes = []
        try:
            yield _thread.notes
        finally:
            _thread.notes = outer


def warn_all(notes: list[Warning], stacklevel: int = 2) -> None:
    """Raise warnings that were collected or returned. `stacklevel` counts from the caller."""
    for note in notes:
        if _thread.notes is None:
            warnings.warn(note, stacklevel=stacklevel + 1)
        else:
            _thread.notes.append(note)
