PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard skcopula/_cython/*.pyx skcopula/_cython/*.pxd skcopula/_cython/*.h)

.PHONY: demo test test-slow lint manual benchmark clean

demo: $(VENV)/.installed
	$(BIN)/python examples/daily_returns.py

test: $(VENV)/.extra-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/.extra-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow

lint: $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python tools/check_docstrings.py

manual: $(VENV)/.extra-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/manual

benchmark: $(VENV)/.extra-benchmark
	for study in speed scaling vine_speed inference credit; do \
		$(BIN)/python benchmarks/$$study.py || exit; \
	done

clean:
	rm -rf $(VENV) build docs/api docs/gallery *.egg-info skcopula/_cython/*.so

# The package, with its own dependencies alone.
$(VENV)/.installed: pyproject.toml setup.py $(KERNELS)
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and \
		'skcopula needs Python 3.11 or later: run make PYTHON=/path/to/python')"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing the dependencies and compiling the kernels: this takes a few minutes."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One extra of pyproject.toml. Asking pip for ".[extra]" would compile the kernels again.
$(VENV)/.extra-%: $(VENV)/.installed
	@$(BIN)/python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*p['dependencies'], *p['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@
