#!/usr/bin/env bash
# Check that the models which a given commit saves load whole today, and give the same results.
# Usage: tools/check_stored_models.sh COMMIT
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/source" "$work/models"
git archive "${1:?Name the commit that saves the models.}" | tar -x -C "$work/source"
python -m pip install --quiet --no-deps --target "$work/old" "$work/source"
PYTHONPATH="$work/old" python "$work/source/tests/zoo.py" save "$work/models"
PYTHONPATH=. python tests/zoo.py check "$work/models"
