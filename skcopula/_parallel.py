"""Run independent tasks under joblib, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import parallel
from sklearn.utils.parallel import Parallel, delayed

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
    """The results in order. Each task carries its own random state, so no backend changes them."""
    streams = parallel.get_active_backend(prefer=prefer)[0].supports_return_generator
    pool = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator" if streams else "list")
    results = []
    for result in pool(delayed(_serially)(function, task) for task in tasks):
        results.append(result)
        done(1)
    return results


def _serially(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    with serial_blas():
        return function(*arguments)
