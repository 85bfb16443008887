PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
# Without a GPU, Sionna RT runs on this library.
LLVM := $(firstword $(wildcard /usr/lib/*/libLLVM.so.19.1))
ifneq ($(LLVM),)
export DRJIT_LIBLLVM_PATH ?= $(LLVM)
endif

.PHONY: install demo test pytest lint docs lock

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	touch $@

SENSING = --env IRSRadcomSensing-v0

demo: install
	$(BIN)/radcom train $(SENSING) --evaluations 4 --out runs/demo
	$(BIN)/radcom benchmark $(SENSING) --draws 20 --methods runs/demo descent sdr-ao
	$(BIN)/radcom solve $(SENSING) --method runs/demo --plot runs/demo/design.png --overwrite

# The checks run while pytest compiles the kernels.
test: install
	$(MAKE) --jobs 2 pytest lint docs

pytest: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build

# Pins what is installed. The build of PyTorch is left open, so that a CUDA build also fits.
lock:
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools | sed 's/+cpu//' > constraints.txt
