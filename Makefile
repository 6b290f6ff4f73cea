PYTHON ?= python3
VENV ?= .venv
DATASET ?= simulated
BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/installed

.PHONY: demo docs test lint test-long test-examples test-cluster test-release constraints

demo: $(INSTALLED)
	@PATH="$(BIN):$$PATH" sh scripts/demo.sh $(DATASET)

test: $(INSTALLED)
	"$(BIN)/python" -m pytest -m "not cluster and not release and not long and not examples" -n auto --maxprocesses 4 --dist loadfile

test-long: $(INSTALLED)
	"$(BIN)/python" -m pytest -m long -n auto --maxprocesses 4 --dist loadfile

# Needs MIT-BIH in ECGEXP_DATA.
test-examples: $(INSTALLED)
	"$(BIN)/python" -m pytest -m examples -n auto --maxprocesses 4 --durations 0 tests/examples

# Needs root. The tests start Slurm, PostgreSQL and an MLflow server on loopback, and stop them again.
test-cluster: $(INSTALLED)
	sh scripts/install_cluster.sh
	"$(BIN)/python" -m pytest -m cluster tests/cluster

# Takes the latest release from git, lets it write a store, and opens that store with this code.
test-release: $(INSTALLED)
	"$(BIN)/python" -m pytest -m release tests/release

docs: $(INSTALLED)
	"$(BIN)/mkdocs" build

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# Pins what is installed, after an upgrade that has passed the tests.
constraints:
	"$(BIN)/python" -m pip freeze --exclude-editable > constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[cluster,export,dev]"
	touch "$@"
