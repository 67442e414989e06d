# Needs only Python 3.11 or later and the package index.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

export PATH := $(BIN):$(PATH)
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: run test test-lowest test-cluster lint lint-deploy bench bench-quick clean

run: $(VENV)/.core
	$(BIN)/parglob examples/camel.yaml --fresh

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/mpi
	$(BIN)/python tests/mpi/launch.py

# The same tests, on the lowest versions that pyproject.toml allows.
test-lowest: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV)/lowest/bin/python \
		--resolution lowest-direct --editable '.[all,dev,mpich]'
	touch $(VENV)/lowest/.dev
	$(MAKE) test VENV=$(VENV)/lowest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs root, and the system packages that docs/clusters.md lists.
test-cluster: $(VENV)/.cluster
	PARGLOB_CLUSTER_TESTS=1 $(BIN)/pytest tests/cluster

lint-deploy: $(VENV)/.cluster
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/kubernetes-validate --strict deploy/kubernetes.yaml
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
	$(BIN)/shellcheck slurm/*.sbatch deploy/*.sh
	sed -n '/^%post/,$$p' deploy/parglob.def | grep -v '^%' | $(BIN)/shellcheck -s sh -e SC2093 -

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

$(VENV)/.cluster: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[deploy,dev,mpich,slurm]'
	touch $@

$(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[all,bench,mpich]'
	touch $@
