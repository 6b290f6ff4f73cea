PYTHON ?= python3
VENV ?= .venv
DATASET ?= simulated
BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/installed

# A test with none of these marks is in `make test`, so every test is in that or in `make test-slow`.
SLOW := long or examples or release or cluster
# Each of pytest's processes has a core. More threads would only take turns on it.
ONE_THREAD := TF_NUM_INTRAOP_THREADS=1 TF_NUM_INTEROP_THREADS=1 OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
PYTEST := $(ONE_THREAD) "$(BIN)/python" -m pytest -n auto --maxprocesses 4 --dist loadfile
# The tests start many processes, each of which would otherwise compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install install-cluster demo docs lint constraints
.PHONY: test test-slow test-long test-examples test-release test-cluster

install: $(INSTALLED)

# Needs root. The tests start Slurm, PostgreSQL and an MLflow server on loopback, and stop them again.
install-cluster:
	sh scripts/install_cluster.sh

demo: $(INSTALLED)
	@PATH="$(BIN):$$PATH" sh scripts/demo.sh $(DATASET)

test: $(INSTALLED)
	$(PYTEST) -m "not ($(SLOW))"

# The four tiers below in one run, which keeps every core busy.
test-slow: $(INSTALLED) install-cluster
	$(PYTEST) -m "$(SLOW)" --durations 20

test-long test-examples test-release: test-%: $(INSTALLED)
	$(PYTEST) -m $*

test-cluster: $(INSTALLED) install-cluster
	$(PYTEST) -m cluster tests/cluster

docs: $(INSTALLED)
	"$(BIN)/mkdocs" build

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# Pins what is installed, after an upgrade that has passed the tests.
constraints:
	"$(BIN)/python" -m pip freeze --exclude-editable | sed 's/+cpu$$//' > constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[cluster,export,torch,dev]"
	touch "$@"
