PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PIP_INSTALL = $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1

.PHONY: install demo test pytest lint docs lock

install: $(VENV)/installed

# The package alone, and then with the tools for its tests and its manual.
$(VENV)/runnable: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) .
	touch $@

$(VENV)/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) ".[dev]"
	touch $@ $(VENV)/runnable

demo: $(VENV)/runnable
	$(BIN)/radcom train --action-mode gentle --evaluations 8 --out runs/gentle
	$(BIN)/radcom plot runs/gentle --save results/learning-curve.png --overwrite
	$(BIN)/radcom benchmark --draws 12 --methods runs/gentle penalty-case-i sdr-ao descent zero-action \
		--save results/comparison.png --overwrite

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
