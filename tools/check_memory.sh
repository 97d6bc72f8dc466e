#!/usr/bin/env bash
# Build a copy of the kernels with bounds checks and AddressSanitizer, and test them.
# Needs GCC on Linux. Arguments replace the default choice of tests.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$work"
cd "$work"
python -m pip install --quiet --target tools/build setuptools Cython
SKCOPULA_CHECKED=1 PYTHONPATH=tools/build python setup.py --quiet build_ext --inplace

# Python itself is not instrumented, and leaves memory to the system when it exits.
export ASAN_OPTIONS=detect_leaks=0 HYPOTHESIS_PROFILE=${HYPOTHESIS_PROFILE:-thorough}
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    python -m pytest -q --capture=sys -W error::pytest.PytestUnraisableExceptionWarning \
    "${@:-tests/_cython}"
