PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY := .venv/installed

.PHONY: reports test test-browser test-install test-release lab venv

reports: $(READY)
	$(BIN)/ecgbench reproduce

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest

test-browser: $(READY)
	$(BIN)/pytest -m browser -rsP --show-capture=stdout

test-install: $(READY)
	$(BIN)/pytest -m install

test-release: $(READY)
	$(BIN)/pytest -m release

lab: $(READY)
	$(BIN)/ecgbench lab

venv: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'ecgbench needs Python 3.11 or later: try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable ".[benchmarks,cluster,peers,serial,dev]"
	$(BIN)/ecgbench compile
	touch $@
