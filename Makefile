PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
NATIVE = $(wildcard service/stationmaster/optimiser/native/*pp)

.PHONY: demo install dev test lint benchmark schemas

demo: install
	$(BIN)/stationmaster demo $(ARGS)

install: $(VENV)/.installed

dev: $(VENV)/.dev-installed

test: dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)
	node_modules/.bin/biome ci --error-on-warnings
	node_modules/.bin/tsc --project jsconfig.json

benchmark: dev
	$(BIN)/python -m benchmarks.receipt_latency $(ARGS)

schemas: install
	for name in site event plan; do $(BIN)/stationmaster schema $$name > docs/schemas/$$name.schema.json; done

$(VENV)/.installed: pyproject.toml constraints.txt $(NATIVE)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

node_modules/.installed: package.json
	npm install --silent --no-audit --no-fund
	touch $@
