# Needs only Python 3.11 or later and the package index.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

export PATH := $(BIN):$(PATH)
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: run test lint bench bench-quick clean

run: $(VENV)/.core
	$(BIN)/parglob examples/camel.yaml --fresh

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/mpi
	$(BIN)/python tests/mpi/launch.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run_all.py

bench-quick: $(VENV)/.bench
	$(BIN)/python benchmarks/run_all.py --quick

clean:
	rm -rf $(VENV) .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[all,dev,mpich]'
	touch $@

$(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[all,bench,mpich]'
	touch $@
