PYTHON ?= python3
BIN := .venv/bin
RELEASE := bb5b555
FOLDERS := codecs emulator hil tools configs

.PHONY: run reference test test-slow lint fuzz setup soak conformance railways scaling test-kernel benchmark

run: setup
	$(BIN)/railemu run

# Many tests wait on processes, so three workers keep two cores busy.
# Where Python may write no bytecode, each of those processes would compile the source anew.
test: setup
	$(BIN)/python -m compileall -q $(FOLDERS) tests
	$(BIN)/pytest --numprocesses 3 --dist worksteal

test-slow: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "slow and not soak"

fuzz: setup
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[fuzz]"
	$(BIN)/python -m tests.fuzz $(FUZZ)

soak: setup
	$(BIN)/pytest -m soak -s

conformance: setup
	$(BIN)/python -m tests.conformance 0 100
	$(BIN)/python -m tests.evc.test_random_walks 2000

railways: setup
	$(BIN)/python -m tests.railway.networks 1000

scaling: setup
	$(BIN)/python -m tests.railway.scaling

# Two rows compare with the release, which is built from this repository's history.
benchmark: setup
	release=$$(mktemp -d) && trap 'rm -rf "$$release"' EXIT && \
	git archive --prefix=source/ --output "$$release/source.tar" $(RELEASE) && \
	tar -xf "$$release/source.tar" -C "$$release" && \
	$(PYTHON) -m venv "$$release/venv" && \
	"$$release/venv/bin/pip" install --quiet --disable-pip-version-check "$$release/source" && \
	$(BIN)/railemu benchmark --markdown --release "$$release/venv" $(BENCHMARK)

test-kernel: setup
	$(BIN)/python -m tests.kernel.guest $(BIN)/pytest -m kernel tests/kernel

reference: setup
	$(BIN)/python -m tests.manual.reference

lint: setup build/src/railemu
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p railemu
	PYTHONPATH=build/src $(BIN)/lint-imports --config imports.toml

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@

# mypy and import-linter do not read the package mapping in pyproject.toml.
build/src/railemu:
	mkdir -p $@
	for folder in $(FOLDERS); do ln -s ../../../$$folder $@/$$folder; done
