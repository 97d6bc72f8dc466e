"""Run resamples in batches, under joblib."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._utils.chunks import chunks
from .._utils.parallel import progress, run_tasks
from .._utils.random import generator, spawn, spawnable
from .._utils.typing import Array, Seed
from .._utils.validation import MAX_RESAMPLES, check_count

Batch = Callable[[int, np.random.Generator], Array]  # the results of so many resamples


@dataclass
class Resampling:
    n_resamples: int
    random_state: Seed
    n_jobs: int | None
    verbose: bool

    def __post_init__(self) -> None:
        check_count("n_resamples", self.n_resamples, 2, MAX_RESAMPLES)
        self.rng = generator(self.random_state)

    def run(self, batch: Batch, size: float, prefer: str = "threads") -> Array:
        """Batches have about `size` resamples, whatever the number of workers."""
        counts = [p.stop - p.start for p in chunks(self.n_resamples, 1, min(max(size, 1), 128))]
        # Each stream is made as its batch starts: a million at once would take a gigabyte.
        parent = spawnable(self.rng)
        tasks = ((count, spawn(parent, 1)[0]) for count in counts)
        sizes = iter(counts)
        with progress(self.n_resamples, "Resampling", self.verbose) as done:
            results = run_tasks(batch, tasks, self.n_jobs, lambda _: done(next(sizes)), prefer)
        return np.concatenate(results)
