#!/usr/bin/env bash
# Install skcopula into a clean environment outside the checkout, and run the demo there.
# Usage: tools/check_package.sh sdist|wheel|git|lowest
# "git" installs the last commit. "lowest" pins each dependency to its stated floor, and runs the tests.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

python -m venv "$work/env"
python="$work/env/bin/python"
build() {
    "$python" -m pip install --quiet build
    "$python" -m build --outdir "$work/dist" "$@" >"$work/build.log" 2>&1 || {
        cat "$work/build.log"
        exit 1
    }
}
case "${1:-}" in
    sdist) build --sdist && targets=("$work"/dist/*.tar.gz) ;;
    wheel) build && targets=("$work"/dist/*.whl) ;; # the wheel is built from the sdist
    git) targets=("git+file://$root") ;;
    lowest)
        floors='import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]
print(*(d.replace(">=", "==") for d in p["dependencies"] + p["optional-dependencies"]["dask"]))'
        read -ra targets <<<"$("$python" -c "$floors")"
        # Later ones warn of the old matplotlib and scikit-learn, and the tests forbid warnings.
        build && targets+=("$(echo "$work"/dist/*.whl)[test]" "pyparsing<3.3" "pytest<9")
        ;;
    *) echo "Usage: $0 sdist|wheel|git|lowest" >&2 && exit 2 ;;
esac

cd "$work"
unset PYTHONPATH
"$python" -m pip install --quiet "${targets[@]}"
test -f env/lib/*/site-packages/skcopula/py.typed
"$python" "$root/examples/daily_returns.py"
if [ "$1" = lowest ]; then
    # pyvinecopulib brings this along, and beside it scikit-learn 1.6 cannot import its checks.
    "$python" -m pip uninstall --quiet --yes array-api-compat
    cp -r "$root"/{tests,examples,docs,pyproject.toml} .
    "$python" -m pytest -q -n auto tests
fi
