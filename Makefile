# Every target builds its own environment, with pip and nothing else.
PYTHON ?= python3
VENV ?= .venv
TORCH ?= torch==2.13.0
# For a CPU-only or ROCm build, the index that pytorch.org gives for it.
TORCH_INDEX ?=

BIN := $(VENV)/bin

.PHONY: run test test-processes test-kernels test-gpu test-browser test-slurm lint docs pictures bench install

run: $(VENV)/.installed
	$(BIN)/ringtomo-train experiment=quickstart $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not (processes or kernels or gpu)' $(ARGS)

# Devices, launchers and killed runs, as CPU processes. Each imports torch or compiles, so is slow.
test-processes: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m processes $(ARGS)

# The GPU's kernels in Triton's interpreter and compiler, and the exported nets in ONNX Runtime.
test-kernels: $(VENV)/.installed-kernels
	TRITON_INTERPRET=1 $(BIN)/pytest -n 2 --dist worksteal -m kernels tests/gpu tests/test_exporting.py $(ARGS)

# The same kernels, training and the doctor, on a machine that has CUDA.
test-gpu: $(VENV)/.installed-dev
	$(BIN)/python -c 'import sys, torch; sys.exit(0 if torch.cuda.is_available() else "PyTorch sees no GPU.")'
	$(BIN)/pytest -m 'gpu or kernels' tests/gpu $(ARGS)

# The tree's page in Chromium. Set BROWSER_PATH to use one that is not on the PATH.
BROWSER_PATH ?= $(shell command -v chromium || command -v chromium-browser || command -v google-chrome)
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo)
test-browser: $(VENV)/.installed-browser
	$(if $(BROWSER_PATH),,$(AS_ROOT) apt-get update && $(AS_ROOT) apt-get install -y chromium)
	RINGTOMO_TEST_BROWSER='$(or $(BROWSER_PATH),chromium)' $(BIN)/pytest tests/trees/page/test_browser.py \
		tests/pages/test_volume_page.py

# The cluster tests, against a SLURM of one node that they start and stop themselves.
HAS_SLURM = $(shell PATH="$$PATH:/usr/sbin"; for name in munged slurmctld slurmd sbatch; do \
	command -v $$name >/dev/null || exit; done; echo yes)
test-slurm: $(VENV)/.installed-dev
	$(if $(HAS_SLURM),,$(AS_ROOT) apt-get update && $(AS_ROOT) env DEBIAN_FRONTEND=noninteractive \
		apt-get install -y --no-install-recommends slurm-wlm munge)
	RINGTOMO_TEST_SLURM=1 $(BIN)/pytest -n 2 --dist worksteal tests/experiment/cluster/test_slurm.py $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual, as site/index.html. A broken link fails it, and so does a guide's code, at a tiny size.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict
	$(BIN)/python docs/tools/run_guides.py

# The manual's pictures, from the guides' own code. pdftoppm is in poppler-utils.
pictures: $(VENV)/.installed
	$(BIN)/python docs/tools/run_guides.py --pictures $(ARGS)

bench: $(VENV)/.installed-peers
	$(BIN)/python -m benchmarks.solver compare
	$(BIN)/python -m benchmarks.solver checks
	$(BIN)/python -m benchmarks.solver volume
	$(BIN)/python -m benchmarks.training step

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX)) '$(TORCH)'
	$(BIN)/pip install -e .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install -e '.[dev,seismic,geo,joblib,submitit,optuna]'
	touch $@

$(VENV)/.installed-browser: $(VENV)/.installed-dev
	$(BIN)/pip install -e '.[browser]'
	touch $@

$(VENV)/.installed-kernels: $(VENV)/.installed-dev
	$(BIN)/pip install -e '.[kernels]'
	touch $@

$(VENV)/.installed-docs: $(VENV)/.installed
	$(BIN)/pip install -e '.[docs]'
	touch $@

# One at a time, so that a peer that does not build here costs only its own row.
$(VENV)/.installed-peers: $(VENV)/.installed benchmarks/requirements.txt
	grep '^[a-z]' benchmarks/requirements.txt | while read -r peer; do \
		$(BIN)/pip install "$$peer" || echo "$$peer did not install, and is left out"; done
	touch $@
