PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint bench openapi

run: $(VENV)/.soa
	$(BIN)/annuitas serve $(OPTIONS)

# A third process fills the time that tests spend waiting for their servers.
test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(OPTIONS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python -m benchmarks $(OPTIONS)

openapi: $(VENV)/.soa
	$(BIN)/annuitas openapi > openapi/openapi.json

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# One marker file for each extra of pyproject.toml.
$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable '.[soa,$*]'
	touch $@

.PRECIOUS: $(VENV)/.%
