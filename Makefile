PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench cases

demo: $(VENV)/.run
	$(BIN)/interscan screen sample_data/titanic.csv --target survived --cluster-by family

test: $(VENV)/.test
	$(BIN)/python -m pytest -q

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed

# Needs R with gnm, sandwich, survey and jsonlite. The first script only compares; the second rewrites its answers.
cases:
	Rscript tests/cases/regenerate.R
	Rscript tests/screening/known_sandwiches.R

$(VENV)/.run: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.run
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
