PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint services chaos interleavings bench schemas lock

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: install
	@$(BIN)/tapewatch demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Java and Maven for the local Kafka, and Chromium for the console's tests.
services:
	@sh .ci/system-packages

test: install services lint
	$(BIN)/pytest --numprocesses 3 --dist loadfile

chaos: install services
	$(BIN)/python -m tests.faults.chaos

interleavings: install
	$(BIN)/python -m tests.streams.interleavings

bench: install services
	$(BIN)/python -m benchmarks

schemas: install
	$(BIN)/python -m schemas.generate

# Pins whatever is newest within the bounds of pyproject.toml.
lock:
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > constraints.txt
