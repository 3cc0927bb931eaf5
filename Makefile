PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# In their own order, the tests that wait for a daemon run beside others that compute.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
SOURCES := pyproject.toml hatch_build.py native/Cargo.lock $(wildcard native/src/*.rs)

.PHONY: install dev demo up test test-fast test-all lint

install: $(VENV)/installed
dev: $(VENV)/installed-dev

demo: install
	$(BIN)/oni-ingest demo

up: install
	$(BIN)/oni-ingest up

test: dev
	$(PYTEST)

test-fast: dev
	$(PYTEST) -m "fast and not exhaustive"

test-all: dev
	$(PYTEST) -m "exhaustive or not exhaustive"

lint: dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
ifneq ($(CI)$(shell command -v cargo),)
	cd native && cargo fmt --check
	cd native && PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --quiet --locked -- --deny warnings
endif

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "oni-ingest needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(SOURCES) | $(BIN)/python
	@echo "Installing, which takes a few minutes."
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: $(SOURCES) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/installed
