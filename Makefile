PYTHON ?= python$(file < .python-version)
BIN := .venv/bin
OLDEST := $(CURDIR)/.venv/oldest-clickhouse
OLDEST_TESTS ?= tests/infra tests/console
BRIEFLY := tests/infra/test_engine.py tests/console/test_queue.py tests/console/test_sql.py
PROCESSES ?= 3
PYTEST := $(BIN)/pytest --numprocesses $(PROCESSES) --dist loadfile --no-loadscope-reorder
# Packages are compiled when they are first imported, since most modules never are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-fast test-long test-oldest lint services chaos interleavings bench schemas lock

install: .venv/.installed

# The installed metadata takes its version from tapewatch/__init__.py.
.venv/.installed: .python-version pyproject.toml constraints.txt tapewatch/__init__.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 14))' \
		|| { echo "Python 3.14 is needed. Name yours with: make PYTHON=/path/to/python" >&2; exit 1; }
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: install
	@$(BIN)/tapewatch demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/deptry .

# Java and Maven for the local Kafka, and Chromium and promtool for the tests.
services: install
	@sh .ci/system-packages

# Every test. The two engines' tests run side by side, since each alone leaves the machine idle at times.
test: install
	@$(MAKE) --no-print-directory --jobs 3 --output-sync services lint .venv/.oldest-installed
	@$(MAKE) --no-print-directory test-oldest PROCESSES=0 OLDEST_TESTS="$(BRIEFLY)" > .venv/oldest.log 2>&1 & \
	$(PYTEST); newest=$$?; wait $$!; oldest=$$?; cat .venv/oldest.log; exit $$((newest | oldest))

# The tests that need no broker, Java or browser, and are quick. tests/conftest.py chooses them.
test-fast: install
	$(PYTEST) -m fast

# The slowest tests of `make test` by themselves, after all of `make test-oldest`.
test-long: install services test-oldest
	$(PYTEST) -m long

.venv/.oldest-installed: constraints-oldest.txt .venv/.installed
	rm -rf "$(OLDEST)"
	$(BIN)/pip install --quiet --no-compile --no-deps --target "$(OLDEST)" --requirement constraints-oldest.txt
	@touch $@

# The store, the sink and the console on the oldest ClickHouse.
test-oldest: .venv/.oldest-installed services
	PYTHONPATH="$(OLDEST)" TAPEWATCH_TEST_OLDEST=1 $(PYTEST) $(OLDEST_TESTS) \
		-m 'not any_engine and not long'

chaos: install services
	$(BIN)/python -m tests.faults.chaos
	$(BIN)/python -m tests.faults.real_day

interleavings: install
	$(BIN)/python -m tests.streams.interleavings
	$(BIN)/python -m tests.streams.troubled_feeds

bench: install services
	$(BIN)/python -m benchmarks $(BENCH)

schemas: install
	$(BIN)/python -m schemas.generate

# Pins whatever is newest within the bounds of pyproject.toml.
lock:
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > constraints.txt
