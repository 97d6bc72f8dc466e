"""Run independent tasks under joblib, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import effective_n_jobs, parallel
from sklearn.utils.parallel import Parallel, delayed

from ._cython.threads import max_threads, set_threads
from ._threads import serial_blas

Result = TypeVar("Result")


@contextmanager
def progress(total: int, label: str, verbose: bool) -> Iterator[Callable[[int], Any]]:
    """Gives a function that reports so many more units done."""
    if not verbose:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=label) as bar:
        yield bar.update


def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    done: Callable[[int], Any] = lambda _: None,
    prefer: str = "threads",
) -> list[Result]:
    """The results in order. Each task carries its own random state, so no backend changes them.

    The workers divide the caller's threads among them. Work that is itself inside a worker stays
    within that share, so nesting does not oversubscribe the cores.
    """
    backend, cores = parallel.get_active_backend(prefer=prefer)[0], max_threads()
    workers = effective_n_jobs(n_jobs)
    if backend.nesting_level and getattr(backend, "uses_threads", False):
        n_jobs = workers = min(workers, cores)
    each: Iterable[Result]
    if workers == 1:
        each = (_limited(function, task, cores) for task in tasks)
    else:
        output = "generator" if backend.supports_return_generator else "list"
        pool = Parallel(n_jobs=n_jobs, prefer=prefer, return_as=output)
        each = pool(delayed(_limited)(function, task, cores // workers) for task in tasks)
    results = []
    for result in each:
        results.append(result)
        done(1)
    return results


def _limited(function: Callable[..., Result], arguments: tuple[Any, ...], threads: int) -> Result:
    before = set_threads(max(1, min(threads, max_threads())))
    try:
        with serial_blas():
            return function(*arguments)
    finally:
        set_threads(before)
