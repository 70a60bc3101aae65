PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: install demo test lint bench clean

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.test-tools: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@

demo: install
	$(BIN)/rsvpext dissect pcaps/scalability.pcap --format tree
	$(BIN)/rsvpext probe --demo

test: $(VENV)/.test-tools
	$(BIN)/python -m pytest -q -n auto

# mypy and import-linter read the package as it is installed, with tools/ inside it.
lint: $(VENV)/.test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf build/typed && mkdir -p build/typed
	@cp -rp scapy_rsvpext build/typed/ && cp -rp tools build/typed/scapy_rsvpext/
	$(BIN)/mypy build/typed/scapy_rsvpext
	cd build/typed && $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml

bench: install
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
