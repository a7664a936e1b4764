PYTHON ?= python3
BIN := .venv/bin
OLDEST := build/oldest
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile

.PHONY: demo install test test-slow test-oldest test-gpu docs lint benchmark accuracy

demo: install
	$(BIN)/harnet

install: .venv/.installed

test: .venv/.test-installed
	$(PYTEST) -m 'not slow'

test-slow: .venv/.test-installed
	$(PYTEST) -m slow

# The lower bound of every range in pyproject.toml. PyTorch's default build is a download of 3 GB.
test-oldest: | $(BIN)/python
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/bounds.txt '.[onnx,sklearn]'
	PATH="$(abspath $(OLDEST))/bin:$$PATH" bash .ci/short-study

# For someone who has a GPU. With ARGS="--data dsads/" it also times every job there.
test-gpu: .venv/.test-installed .venv/.benchmark-installed
	$(BIN)/python -m benchmarks.gpu_report $(ARGS)

docs: .venv/.docs-installed
	$(BIN)/mkdocs build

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
