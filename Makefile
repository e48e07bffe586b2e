PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint notebooks

demo: .venv/.installed
	$(BIN)/workbench analyze models/ad-market.csv

test: lint
	$(BIN)/pytest -q -n 2

notebooks: .venv/.installed-notebooks
	$(BIN)/jupyter lab papers $$([ "$$(id -u)" = 0 ] && echo --allow-root)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --prefer-binary --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --prefer-binary --editable ".[$*]"
	touch $@
