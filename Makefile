# Each target installs what it needs into .venv, at the versions in constraints.txt.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PINS := pyproject.toml constraints.txt
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# The tests start many interpreters, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo app test test-slow lint bench

demo: .venv/product
	$(BIN)/epihedge brief examples/hospital.toml -o out/briefings
	$(BIN)/epihedge plan examples/region.toml --compare -o out/plan

app: .venv/app
	$(BIN)/epihedge app

test: .venv/dev
	$(PYTEST) -m "not slow"

test-slow: .venv/dev
	$(PYTEST) -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python -m benchmarks $(PARTS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: $(PINS) | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/app: $(PINS) | $(BIN)/python
	$(INSTALL) '.[app]'
	@touch $@

.venv/dev: $(PINS) | $(BIN)/python
	$(INSTALL) '.[app,cluster,dev]'
	@touch $@

.venv/bench: $(PINS) | $(BIN)/python
	$(INSTALL) '.[bench]'
	@touch $@
