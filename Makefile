# make reproduce PAPER=kundu_gupta REPLICATIONS=100000    one paper alone, or more replications
# make gpu-check ONLY='method model'                       only the studies whose names start so
# make install EXTRAS=cuda                                 with JAX's CUDA build
# make docs-outputs PAGES=docs/recipes.md                  write a page's outputs and pictures again
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install example test lint docs docs-outputs reproduce benchmark wheel-check newest-check gpu-check

install: .venv/installed
ifdef EXTRAS
	$(PIP) --editable '.[$(EXTRAS)]'
endif

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxlife needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable '.[dev]'
	touch $@

# A first study, from the file that `jaxlife new` writes.
example: install
	rm -rf results/example
	mkdir -p results/example
	$(BIN)/jaxlife new results/example/study.toml
	$(BIN)/jaxlife study results/example/study.toml --out results/example/study

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m manual

docs-outputs: install
	MPLBACKEND=agg $(BIN)/python -m manual.examples $(PAGES)

reproduce: install
	$(BIN)/python -m experiments $(addprefix --paper ,$(PAPER)) $(addprefix --replications ,$(REPLICATIONS))

# The peers have an environment of their own, since they hold other packages to older versions.
.venv/peers/installed: benchmarks/peers.txt | install
	$(PYTHON) -m venv .venv/peers
	-.venv/peers/bin/python -m pip install --quiet --disable-pip-version-check --requirement benchmarks/peers.txt
	touch $@

benchmark: install .venv/peers/installed
	$(BIN)/python -m benchmarks $(ONLY) $(addprefix --yardstick ,$(YARDSTICK)) $(if $(ROWS),--rows '$(ROWS)')

wheel-check: install
	.ci/check-installs

newest-check:
	.ci/check-newest

# XLA's GPU compiler, kept out of .venv's packages, where JAX would look for a card at every start.
CUDA := $(CURDIR)/.venv/cuda
JAXLIB = $(shell sed -n 's/^jaxlib==//p' constraints.txt)
.venv/cuda/installed: constraints.txt | install
	rm -rf .venv/cuda
	$(PIP) --no-deps --no-compile --target .venv/cuda jax-cuda12-plugin==$(JAXLIB) jax-cuda12-pjrt==$(JAXLIB) \
		nvidia-cuda-nvcc-cu12==12.9.86
	touch $@

gpu-check: install .venv/cuda/installed
	PYTHONPATH='$(CUDA)' XLA_FLAGS='--xla_gpu_cuda_data_dir=$(CUDA)/nvidia/cuda_nvcc' JAX_PLATFORMS=cpu \
		$(BIN)/python -m benchmarks.gpu $(ONLY)
