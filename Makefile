# `make` reproduces the paper into results/, and `make test` runs the tests.
# Both set up .venv first, from uv.lock. They need only Python 3.11 or later.

PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
UV := .venv-uv/bin/uv
READY := .venv/.ready
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES) --quiet rules host progress --

.PHONY: all accuracy systems kinetic collisions geometry limits shocks splittings plane gallery keys docs hunt twins error-bars heuristics check test test-slow test-install test-slurm lint benchmarks peers
all: $(READY)
	$(SNAKEMAKE)
	@echo 'Open results/report.html'

accuracy: $(READY)
	$(SNAKEMAKE) uniform-accuracy time-order space-order
	@echo 'Open results/uniform-accuracy/report.html'

systems kinetic limits: $(READY)
	$(SNAKEMAKE) $@
	@echo 'Open results/$@/report.html'

collisions: $(READY)
	$(SNAKEMAKE) channels collisions homogeneous
	@echo 'Each study has a report.html in its folder under results/'

geometry: $(READY)
	$(SNAKEMAKE) cylinder spheres layer odes
	@echo 'Each study has a report.html in its folder under results/'

shocks: $(READY)
	$(SNAKEMAKE) shocks products
	@echo 'Open results/shocks/report.html'

splittings: $(READY)
	$(SNAKEMAKE) hyperbolic-kdv order-reduction any-mach landau-damping
	@echo 'Each study has a report.html in its folder under results/'

plane: $(READY)
	$(SNAKEMAKE) oblique-wave barenblatt-2d vortex quadrants gresho line-source
	@echo 'Each study has a report.html in its folder under results/'

gallery: $(READY)
	$(BIN)/python docs/pictures/draw.py

keys: $(READY)
	$(BIN)/python -m imexcore.cli.manual config/README.md
	$(BIN)/python docs/site/reference.py

docs: $(READY) $(UV)
	$(UV) sync --quiet --frozen --inexact --group docs --python .venv-uv/bin/python
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . build/site
	@echo 'Open build/site/index.html'

hunt: $(READY)
	$(BIN)/python -m tests.hunt

twins: $(READY)
	$(BIN)/python -m tests.twins
	$(BIN)/python -m tests.twins 60 1000000 --every 10
	$(BIN)/python -m tests.twins 300 2000000 --every 10
	$(BIN)/python -m tests.twins 260 3000000 --every 10
	$(BIN)/python -m tests.twins 400 4000000 --every 10

error-bars: $(READY)
	$(BIN)/python -m tests.bars

heuristics: $(READY)
	$(BIN)/python -m tests.heuristics

check: $(READY)
	$(BIN)/imexcore check

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal

test-slow: $(READY)
	$(BIN)/pytest -m slow -n auto --dist worksteal

test-install: $(READY) $(UV)
	$(BIN)/pytest -m install -n 2 --dist loadgroup

test-slurm: $(READY)
	bash tests/workflow/local-slurm.sh $(BIN)/pytest -m slurm

lint: $(READY) $(UV)
	$(UV) lock --check --python $(BIN)/python
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

benchmarks: $(READY)
	$(BIN)/python -m benchmarks.steps
	$(BIN)/python -m benchmarks.defaults
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.plane
	$(BIN)/python -m benchmarks.collisions
	$(BIN)/python -m benchmarks.sweeps
	$(BIN)/python -m benchmarks.outside

peers: $(READY) $(UV)
	CC=mpicc $(UV) pip install --python $(BIN)/python --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.peers

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "imexcore needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet --disable-pip-version-check uv

$(READY): pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --inexact --compile-bytecode --python .venv-uv/bin/python
	touch $@
