PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint bench clean

demo: .venv/installed
	$(BIN)/surveil demo --out out/demo

quick: lint
	$(BIN)/pytest -n 2 -q -m "not slow"

test: .venv/installed-test
	$(BIN)/pytest -n 2

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(BIN)/python -m tests.benchmarks $(BENCH)

clean:
	rm -rf .venv out

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
