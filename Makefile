PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PIN := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-header --no-annotate

.PHONY: run test lint format spec pins bench install

run: $(VENV)/.base  ## Start the service on SQLite and price the example
	@$(BIN)/storebid demo --port $(PORT)

test: install  ## Run the tests; ARGS go to pytest
	$(BIN)/python -m pytest $(ARGS)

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
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base $(VENV)/.dev: $(VENV)/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV). The first time, this takes a few minutes."
	$(PIP) --requirement $<
	$(PIP) --no-deps --editable .
	@touch $(VENV)/.base $@
