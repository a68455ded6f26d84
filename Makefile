PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
NATIVE = $(wildcard service/stationmaster/optimiser/native/*pp)
BUILD_INPUTS = pyproject.toml constraints.txt service/stationmaster/optimiser/native/CMakeLists.txt $(NATIVE)
# The variables pin the build tools as well: the first in older versions of pip, the second in newer ones.
PIP_INSTALL = PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt $(BIN)/pip install --quiet
SANITISERS = -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS

.PHONY: demo install dev test lint sanitise benchmark schemas

demo: install
	$(BIN)/stationmaster demo $(ARGS)

install: $(VENV)/.installed

dev: $(VENV)/.dev-installed

# Three workers suit even two cores, since the system tests mostly wait.
test: dev
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)
	node_modules/.bin/biome ci --error-on-warnings
	node_modules/.bin/tsc --project jsconfig.json

# Builds a copy of the package with the sanitisers, and runs the optimiser from that copy. It needs g++ on Linux.
sanitise: dev
	set -e; copy=$$(mktemp -d); trap 'rm -rf "$$copy"' EXIT; \
	CXX=g++ CXXFLAGS='$(SANITISERS)' SKBUILD_CMAKE_BUILD_TYPE=None STATIONMASTER_STRICT_BUILD=1 \
		$(PIP_INSTALL) --no-build-isolation --no-deps --no-compile --target "$$copy" .; \
	export PYTHONPATH="$$copy" ASAN_OPTIONS=detect_leaks=0; \
	export LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)"; \
	$(BIN)/python -c 'import stationmaster.optimiser._native as module; print(module.__file__)' | grep -F "$$copy"; \
	$(BIN)/pytest --quiet --capture=sys tests/unit/test_bindings.py tests/properties/test_pace.py \
		tests/properties/test_optimiser.py::test_a_short_search_keeps_every_rule; \
	$(BIN)/stationmaster plan config/single-line --date 2026-12-23 --policy optimise --steps 2000 --json > /dev/null

benchmark: dev
	$(BIN)/python -m benchmarks.receipt_latency $(ARGS)

schemas: install
	for name in site event plan; do $(BIN)/stationmaster schema $$name > docs/schemas/$$name.schema.json; done

$(VENV)/.installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --editable .
	touch $@

$(VENV)/.dev-installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv $(VENV)
	STATIONMASTER_STRICT_BUILD=1 $(PIP_INSTALL) --editable '.[dev]'
	touch $(VENV)/.installed $@

node_modules/.installed: package.json
	npm install --silent --no-audit --no-fund
	touch $@
