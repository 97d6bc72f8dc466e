"""Run a peer that is an R package, if it is installed."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd


def run_r(package: str, table: pd.DataFrame, code: str) -> list[float] | None:
    """Evaluate code on one thread, with the table as `d`. Gives the seconds, then its numbers."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "d.csv"), index=False)
        script = (
            f'if (!require({package}, quietly = TRUE)) quit(); d <- read.csv("d.csv"); set.seed(1);'
            f"seconds <- system.time(result <- {{{code}}})[3];"
            'write(format(c(seconds, result), digits = 15), "result.txt")'
        )
        single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(["Rscript", "-e", script], cwd=folder, env=single, check=True)
        result = Path(folder, "result.txt")
        return [float(word) for word in result.read_text().split()] if result.exists() else None


def read_data(name: str) -> pd.DataFrame:
    if "SKCOPULA_DATA" not in os.environ:
        raise SystemExit(f"Set SKCOPULA_DATA to the folder that holds {name}.csv.")
    return pd.read_csv(Path(os.environ["SKCOPULA_DATA"], f"{name}.csv"))
