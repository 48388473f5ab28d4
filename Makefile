# Each target does its own set-up, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test quick lint reference freeze

demo: $(VENV)/.installed
	$(BIN)/thermcomp demo

# Three workers keep two cores busy, since tests of devices often wait.
test: $(VENV)/.installed-tools
	$(BIN)/pytest -n 3 --dist loadfile $(ARGS)

# For every change: under a minute.
quick: $(VENV)/.installed-tools
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

lint: $(VENV)/.installed-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports

# The docs pages that are generated from the code.
reference: $(VENV)/.installed
	$(BIN)/python -m docs.generate

# On the commit that is released: its fixtures and the listing of its surface, in tests/releases/.
freeze: $(VENV)/.installed-tools
	$(BIN)/python -m tests.releases.freeze

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "thermcomp needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	touch $@

$(VENV)/.installed-tools: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[test,lint]'
	touch $@
