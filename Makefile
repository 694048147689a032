# Everything is installed into .venv. Choose the interpreter with: make run PYTHON=python3.12
PYTHON ?= $(shell for name in python3 python python3.13 python3.12 python3.11; do \
	$$name -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$name && exit; done; echo python3)
NEW_ENOUGH = import sys; sys.exit(sys.version_info < (3, 11))
PIP_FLAGS ?= --disable-pip-version-check
BIN = .venv/bin
DECLARED = pyproject.toml requirements.txt

# $(call environment,FOLDER): make a virtual environment, unless a whole one is there.
define environment
	@test -x $(1)/bin/pip || { \
		$(PYTHON) -c '$(NEW_ENOUGH)' 2>/dev/null || { \
			echo "odro_lib needs Python 3.11 or newer, and $(PYTHON) is $$($(PYTHON) -V 2>&1 | grep ^Python || echo missing)." \
				"Install one, then name it: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }; \
		echo "Creating $(1)"; \
		$(PYTHON) -m venv $(1) || { echo "Cannot create $(1). On Debian or Ubuntu, install python3-venv." >&2; exit 1; }; }
endef

.PHONY: run test lint bench install compile

# Flags go in ARGS: make run ARGS="--port 9000", make test ARGS="-k oracle", make bench ARGS=--help
run: .venv/installed
	@$(BIN)/odro dashboard $(ARGS)

test: compile
	$(BIN)/python -m pytest -n 2 --dist loadgroup $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: compile .venv-peers/installed
	$(BIN)/python -m benchmarks $(ARGS)

install: .venv/installed-dev

# Once, or each test process would compile the same kernels.
compile: install
	$(BIN)/python -m odro_lib.experiment.warming

.venv/installed: $(DECLARED)
	$(call environment,.venv)
	$(BIN)/python -m pip install $(PIP_FLAGS) -e .
	@touch $@

.venv/installed-dev: $(DECLARED)
	$(call environment,.venv)
	$(BIN)/python -m pip install $(PIP_FLAGS) -e '.[dev]'
	@touch .venv/installed $@

# The peers live apart, because skfolio's cvxpy-base would overwrite the files of cvxpy.
.venv-peers/installed:
	$(call environment,.venv-peers)
	.venv-peers/bin/python -m pip install $(PIP_FLAGS) skfolio river
	@touch $@
