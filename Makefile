PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: setup demo test lint

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/snmabayes example --out demo/data
	$(BIN)/snmabayes run demo/data/measles.csv --sites demo/data/measles_sites.csv \
		--cost population+50000 --budget 20% --horizons 0-4 --out demo
	$(BIN)/snmabayes forecast demo/fit.nc demo/data/measles.csv --horizons 0-4 \
		--out demo/week.csv --alerts demo/alerts.csv --bulletin demo/bulletin.html

test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile --quiet

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
