PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow

run: .venv/.run
	$(BIN)/ots sweep

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n auto -m "not slow"

# Needs Chromium on PATH, and the oldest and newest supported Python: see `python` in tests/test_install.py.
test-slow: .venv/.dev
	$(BIN)/pytest -n auto -m slow

.venv/.run: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev: .venv/.run
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
