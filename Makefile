PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lowest lint install lock

demo: .venv/runnable
	$(BIN)/evpipe demo demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# The oldest pandas and DuckDB that pyproject.toml allows, in front of the locked ones.
lowest: install
	rm -rf build/lowest
	$(BIN)/pip install --quiet --no-deps --no-compile --target build/lowest $$($(BIN)/python -m tests.release.smoke --pins)
	PYTHONPATH=build/lowest $(BIN)/python -m tests.release.smoke

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

# Only what evpipe needs to run, in the locked versions: no extras, and no tools for development.
.venv/runnable: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c requirements.lock -e .
	touch $@

.venv/installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps -r requirements.lock
	$(BIN)/pip install --quiet --no-deps -e .
	touch $@ .venv/runnable

# Needs uv.
lock:
	uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.lock
