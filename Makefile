# Each target first makes .venv, and installs there what it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint lab bench

demo: .venv/with-core
	$(BIN)/lakeice demo demo

test: .venv/with-test
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/with-lab demo
	$(BIN)/jupyter lab notebooks

bench: .venv/with-core
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter core,$*),,[$*])'
	touch $@
