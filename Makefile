# Everything is installed inside this folder: Python packages in .venv, test servers in .servers.
# Pass options with ARGS="...", and choose an interpreter with PYTHON=...

PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
LOWEST := .venv/lowest
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
export PATH := $(PATH):$(CURDIR)/.servers/bin
export OPENBLAS_NUM_THREADS ?= 1
# The tests start hundreds of processes, and each would compile the whole source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test lowest simulate benchmark soak weights servers

help:
	@echo "make demo       watch a simulated mine"
	@echo "make test       run the linters and the tests"
	@echo "make lowest     run the tests with the lowest allowed version of each dependency"
	@echo "make simulate   run the whole monitor in a simulated world, with 10,000 seeds"
	@echo "make benchmark  measure speed and memory against baselines"
	@echo "make soak       kill the monitor and its broker over and over, and check that nothing is lost"
	@echo "make weights    train the forecaster's network again, on generated signals"

demo: .venv/runtime-installed
	@$(BIN)/ventwatch demo $(ARGS)

test: servers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --explicit-package-bases deploy/grafana
	$(BIN)/lint-imports
	$(BIN)/pytest -n 3 --dist loadfile $(ARGS)

# The second install adds the test tools, and leaves the versions that the first one chose.
lowest: servers
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[parquet,cluster]'
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest -n 2 --dist loadfile $(ARGS)

simulate: .venv/dev-installed
	$(BIN)/python -m tests.simulation $(or $(ARGS),0 10000)

benchmark: servers
	$(BIN)/python -m benchmarks $(ARGS)

soak: servers
	$(BIN)/python -m benchmarks.soak $(ARGS)

weights: .venv/dev-installed
	$(BIN)/python -m training $(ARGS)

servers: .venv/dev-installed
	@$(BIN)/python -m tests.servers.fetch

.venv/runtime-installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Ventwatch into .venv. The first time takes a minute or two."
	@$(INSTALL) .
	@touch $@

.venv/dev-installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Ventwatch and its test tools into .venv. The first time takes a few minutes."
	@$(INSTALL) '.[dev]'
	@touch $@ .venv/runtime-installed

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Ventwatch needs Python 3.11 or later. Install it, or name it with PYTHON=..." >&2; exit 1; }
	@"$(PYTHON)" -m venv .venv || { echo "Could not make .venv. On Debian or Ubuntu, install python3-venv." >&2; exit 1; }
