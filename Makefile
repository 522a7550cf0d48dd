# Each target first makes .venv, and installs there what it needs.
PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-system lint lab bench lowest

demo: .venv/with-core
	$(BIN)/lakeice demo demo

# Any warning, such as one of a broken link, fails the build.
docs: .venv/with-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html in a browser."

test: .venv/with-test
	$(BIN)/pytest -n 2 --dist worksteal -m "not system"

# The long tests of the whole system, and those that need other programs or third-party data.
test-system: .venv/with-test
	$(BIN)/pytest -n 2 --dist worksteal -m system

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# In a container root is often the only user. The server listens on loopback, and needs its token.
lab: .venv/with-lab demo
	$(BIN)/jupyter lab --allow-root notebooks

bench: .venv/with-fetch
	$(BIN)/python -m benchmarks

# The demo, on the oldest release of each dependency that pyproject.toml allows.
lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary uv
	rm -rf .venv/lowest
	$(BIN)/uv venv --quiet --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct \
		--only-binary :all: --requirements pyproject.toml
	.venv/lowest/bin/python -m lakeice_xr demo .venv/lowest/demo

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# The newest release of a library may have no wheel for this system, where an older one has.
.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable '.$(if $(filter core,$*),,[$*])'
	touch $@
