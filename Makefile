PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile

.PHONY: demo install test test-slow lint benchmark accuracy

demo: install
	$(BIN)/harnet

install: .venv/.installed

test: .venv/.test-installed
	$(PYTEST) -m 'not slow'

test-slow: .venv/.test-installed
	$(PYTEST) -m slow

lint: .venv/.test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/.benchmark-installed
	$(BIN)/python -m benchmarks $(ARGS)

accuracy: install
	$(BIN)/python -m benchmarks.new_people $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 14) else \
		"harnet needs Python 3.11 to 3.13. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) torch
	$(PIP) --editable .
	$(BIN)/python -m compileall -q harnet
	touch $@

.venv/.%-installed: .venv/.installed
	$(PIP) --editable '.[$*]'
	touch $@
