PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: install demo test test-floor test-newest lint bench clean

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.test-tools: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@

# The README's four jobs, and then an outage. Nothing is sent.
demo: install
	@mkdir -p build
	$(BIN)/rsvpext craft -m compact-refresh --ids 1-5000,5003,5010-5012 -o build/refresh.pcap
	$(BIN)/rsvpext dissect build/refresh.pcap --format tree
	$(BIN)/rsvpext probe --demo --only base,compressed,hierarchical,unknown-trigger,multi-instance,fem,redo
	echo '(RSVPCompactRefresh() / RSVPCompressedList(ids="1-5000,5003")).summary()' | $(BIN)/rsvpext shell
	$(BIN)/rsvpext analyze pcaps/outage.pcap

# Many tests start the command, which is slow to compile where Python may not write bytecode.
test: $(VENV)/.test-tools
	@$(BIN)/python -m compileall -q scapy_rsvpext tools
	$(BIN)/python -m pytest -q -n auto

# The layers on the oldest Scapy that pyproject.toml allows, put ahead of the installed one.
SCAPY_FLOOR = $(shell sed -n 's/.*"scapy>=\([0-9.]*\).*/\1/p' pyproject.toml)
FLOOR = $(abspath build/scapy-$(SCAPY_FLOOR))
test-floor: $(VENV)/.test-tools
	test -d $(FLOOR)/scapy || $(BIN)/pip install --quiet --disable-pip-version-check \
		--no-deps --target $(FLOOR) scapy==$(SCAPY_FLOOR)
	PYTHONPATH=$(FLOOR) $(BIN)/python -c 'import scapy; assert scapy.VERSION == "$(SCAPY_FLOOR)"'
	PYTHONPATH=$(FLOOR) $(BIN)/python -m pytest -q tests/codec tests/layers

# The quick tests, and the manual's examples, on the newest Python of conda-forge.
NEWEST = $(abspath build/newest-python)
QUICK = tests/codec tests/files tests/ids tests/protocol tests/capture/test_reader.py \
	tests/node/test_driving.py tests/simulation/test_simulate_command.py tests/tools/test_outputs.py \
	tests/tools/test_dissect_on_several_cores.py tests/test_loading.py tests/test_lost_output.py \
	tests/test_promises.py tests/test_workers.py
test-newest:
	test -x $(NEWEST)/bin/pip || micromamba create --quiet --yes --prefix $(NEWEST) \
		--override-channels --channel conda-forge python pip
	$(NEWEST)/bin/python --version
	$(NEWEST)/bin/pip install --quiet --disable-pip-version-check --root-user-action ignore \
		--editable '.[plot,metrics]' pytest pytest-timeout pytest-xdist hypothesis setuptools
	@$(NEWEST)/bin/python -m compileall -q scapy_rsvpext tools
	$(NEWEST)/bin/python -m pytest -q -n auto -k "not type_checker" $(QUICK) \
		tests/test_docs.py::test_the_examples_of_a_page_work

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
