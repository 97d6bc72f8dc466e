"""Keep a slow peer's results between runs, in the folder that SKCOPULA_BENCHMARK_CACHE names."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib


def remembered(key: str, compute: Callable[[], Any]) -> Any:
    folder = os.environ.get("SKCOPULA_BENCHMARK_CACHE")
    if not folder:
        return compute()
    file = Path(folder, f"{key}.joblib")
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        joblib.dump(compute(), file)
    return joblib.load(file)
