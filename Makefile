PYTHON ?= python3
VENV = .venv/bin/python

.PHONY: run test lint benchmark

run: .venv/installed
	$(VENV) -m pipelines.optimize

test: .venv/installed-test
	$(VENV) -m pytest

lint: .venv/installed-test
	$(VENV) -m ruff check .
	$(VENV) -m ruff format --check .
	$(VENV) -m mypy

benchmark: .venv/installed-benchmark .venv/installed-test
	$(VENV) -m pytest -m long
	$(VENV) -m benchmarks

$(VENV):
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(VENV)
	$(VENV) -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(VENV)
	$(VENV) -m pip install --quiet --editable ".[$*]"
	touch $@
