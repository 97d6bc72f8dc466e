"""Run independent tasks under joblib, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel
from sklearn import config_context, get_config

from .._cython.threads import max_threads, set_threads
from .threads import serial_blas
from .warning_capture import collect_warnings, guard_filters, warn_all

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


@serial_blas()
def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    done: Callable[[int], Any] = lambda _: None,
    prefer: str = "threads",
) -> list[Result]:
    """The results in order. Each task carries its own random state, so no backend changes them.

    The workers divide the caller's threads among them. Work that is itself inside a worker stays
    within that share, so nesting does not oversubscribe the cores. The tasks' warnings are raised
    in the caller, in the order of the tasks.
    """
    backend = parallel.get_active_backend(prefer=prefer)[0]
    cores = max_threads()
    workers = effective_n_jobs(n_jobs)
    if backend.nesting_level and getattr(backend, "uses_threads", False):
        n_jobs = workers = min(workers, cores)
    results = []
    if workers == 1:
        for task in tasks:
            results.append(function(*task))
            done(1)
        return results

    # scikit-learn's own Parallel would reset the process's warning filters in every thread.
    output = "generator" if backend.supports_return_generator else "list"
    pool = Parallel(n_jobs=n_jobs, prefer=prefer, return_as=output)
    config = get_config()
    calls = (delayed(_in_worker)(function, task, cores // workers, config) for task in tasks)
    notes = []
    with guard_filters():
        for result, raised in pool(calls):
            results.append(result)
            notes += raised
            done(1)
    warn_all(notes, stacklevel=3)
    return results


def _in_worker(
    function: Callable[..., Result], task: tuple[Any, ...], threads: int, config: dict[str, Any]
) -> tuple[Result, list[Warning]]:
    before = set_threads(max(1, min(threads, max_threads())))
    try:
        with serial_blas(), config_context(**config), collect_warnings() as notes:
            return function(*task), notes
    finally:
        set_threads(before)
