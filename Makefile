PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
# One more than two cores, as many tests wait for a timeout or for Postgres. 0 runs them in turn.
JOBS ?= 3
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PIN := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-header --no-annotate

.PHONY: run test lint format spec spec-tool release try-install pins bench install

run: $(VENV)/.base  ## Start the service on SQLite and price the example
	@$(BIN)/storebid demo --port $(PORT)

test: install  ## Run the tests in JOBS processes; ARGS go to pytest
	@# Compiles the source and the kernels once, before many processes each set about it.
	$(BIN)/python -m compileall -q app storebid migrations
	$(BIN)/python -c 'from app.workers.jobs import warm_up; warm_up()'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile \
		--no-loadscope-reorder $(ARGS)

lint: install  ## Check style, types, imports, and that tables and migrations agree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	rm -f $(VENV)/check.db*
	export STOREBID_DATABASE_URL=sqlite:///$(VENV)/check.db; \
		$(BIN)/alembic upgrade head && $(BIN)/alembic check

format: install  ## Mend what ruff can
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

spec: $(VENV)/.base  ## Write openapi/openapi.json from the code
	$(BIN)/storebid openapi > $(VENV)/openapi.json
	mv $(VENV)/openapi.json openapi/openapi.json

spec-tool: | $(BIN)/python  ## Install the tool with which the tests compare specs; needs npm
	npm install --silent --no-save --no-package-lock --no-audit --ignore-scripts --prefix $(VENV) \
		api-smart-diff@1.0.6 allof-merge@0.6.8 json-crawl@0.5.3

release: install spec  ## Record this version's spec and databases, which later versions must honour
	$(BIN)/python -m tests.release.record

try-install: install  ## Install the wheel, and from git, with the newest dependencies allowed
	STOREBID_TEST_FRESH_INSTALL=1 $(BIN)/python -m pytest tests/release/test_packaging.py $(ARGS)

pins: | $(BIN)/python  ## Write requirements/ from pyproject.toml; ARGS=--upgrade takes new versions
	$(PIP) uv
	$(PIN) --extra dev $(ARGS) --output-file requirements/dev.txt
	$(PIN) --constraint requirements/dev.txt --output-file requirements/base.txt

bench: install  ## Measure speed beside other tools; ARGS go to benchmarks.run
	$(PIP) --constraint requirements/dev.txt --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.run $(ARGS)

install: $(VENV)/.dev  ## Install the service and the tools that develop it

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"storebid needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	@[ "$$(uname -sm)" != "Darwin x86_64" ] || \
		{ echo "Intel Macs are not supported: Numba has no wheels for them. Use Linux." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base $(VENV)/.dev: $(VENV)/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV). The first time, this takes a few minutes."
	$(PIP) --requirement $<
	$(PIP) --no-deps --editable .
	@touch $(VENV)/.base $@
