# make reproduce PAPER=kundu_gupta REPLICATIONS=100000    one paper alone, or more replications
# make gpu-check ONLY='method model'                       only the studies whose names start so
# make install EXTRAS=cuda                                 with JAX's CUDA build
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install test lint reproduce benchmark wheel-check newest-check gpu-check

install: .venv/installed
ifdef EXTRAS
	$(PIP) --editable '.[$(EXTRAS)]'
endif

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxlife needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable '.[dev]'
	touch $@

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
