PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest

.PHONY: demo test lowest installs lint bench cases

demo: $(VENV)/.run
	$(BIN)/interscan screen sample_data/titanic.csv --target survived --cluster-by family

test: $(VENV)/.test
	$(BIN)/python -m pytest -q

# The tests, or those named in TESTS, with each dependency at the lowest version that pyproject.toml allows.
lowest: $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pytest -q $(TESTS)

# The last commit as a wheel and from git, each in a fresh environment outside the checkout.
installs:
	$(PYTHON) tests/installs.py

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

$(LOWEST)/constraints.txt: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) tests/lowest.py > $@.new
	$(LOWEST)/bin/python -m pip install -q -c $@.new -e ".[test]"
	mv $@.new $@
