PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt
BIOME := node_modules/.bin/biome
WRONG_PYTHON := mrmc and the ns3 wheel need Python 3.11 to 3.13. Name one: make PYTHON=python3.12

TESTS := not slow
WIFI_PACKAGES := busybox-static cpio e2fsprogs iperf iproute2 iputils-ping iw kmod qemu-system-x86 systemd wireless-regdb

.PHONY: demo test test-all test-wifi manual lint format

demo: .venv/.installed
	@$(BIN)/mrmc run --out results/demo

# The testbed runs in real time and mostly waits, so its tests share the machine only with each other.
# The plugin and the solver are compiled first, side by side, or else each worker would do both.
# So is the bytecode, which hundreds of child processes would make anew where Python may not cache it.
test: .venv/.installed-dev node_modules/.installed
	$(BIN)/python -m compileall -q controller mrmc mrmc_plugin
	$(BIN)/mrmc run --algorithms auto --broadcasts 1
	$(BIN)/pytest -m "$(TESTS)" --numprocesses=auto --maxprocesses=4 --dist=worksteal --ignore=tests/testbed --durations=10
	$(BIN)/pytest -m "$(TESTS)" --numprocesses=3 --dist=worksteal tests/testbed

test-all: TESTS :=
test-all: test

# As root, on Debian. The agents run on Linux's own 802.11 stack, in a virtual machine.
test-wifi: .venv/.installed-dev
	dpkg --status $(WIFI_PACKAGES) >/dev/null 2>&1 || { apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(WIFI_PACKAGES); }
	PYTHONPATH=tests/wifi $(BIN)/pytest --timeout=900 tests/wifi/test_wifi.py

# Writes the reference from the code, and the whole manual to site/index.html.
manual: .venv/.installed-dev
	$(BIN)/python -m docs.reference.generate
	$(BIN)/python -m mrmc_controller.schemas schemas
	$(BIN)/mkdocs build

lint: .venv/.installed-dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	git ls-files -z '*.cc' '*.h' | xargs -0 $(BIN)/clang-format --dry-run --Werror
	$(BIOME) ci --error-on-warnings

format: .venv/.installed-dev node_modules/.installed
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .
	git ls-files -z '*.cc' '*.h' | xargs -0 $(BIN)/clang-format -i
	$(BIOME) check --write

# uv installs the ns3 wheel without cppyy, which pip cannot be told to leave out.
$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 14) else "$(WRONG_PYTHON)")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(UV) --editable .
	@touch $@

.venv/.installed-dev: .venv/.installed
	$(UV) --editable '.[dev]'
	@touch $@

# For the report's checks. Without npm, the test that needs axe-core is skipped.
node_modules/.installed: package.json
	if command -v npm >/dev/null; then \
		npm install --silent --no-package-lock --no-audit --no-fund && touch $@; fi
