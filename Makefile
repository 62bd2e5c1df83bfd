PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test lint wheel benchmarks

demo: $(VENV)/.product
	$(BIN)/bci-server demo $(ARGS)

# Most tests wait on signal in real time, so more workers than cores pay off.
test: lint
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	$(PYTHON) scripts/check_install.py

benchmarks: $(VENV)/.peers
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	@echo "Installing bci-server into $(VENV). This takes about two minutes, once."
	$(BIN)/pip install --disable-pip-version-check --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.product

$(VENV)/.peers: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[benchmarks]"
	touch $@ $(VENV)/.product
