PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
CORE = $(VENV)/core-installed
INSTALLED = $(VENV)/dev-installed
PIP = $(BIN)/python -m pip install --quiet

.PHONY: demo test lint figures pages animation

demo: $(CORE)
	rm -rf runs/demo
	$(BIN)/surefoot evaluate SpringCartCoupledPush-v0 --out runs/demo/cart \
		--policy cbf-clf-qp --policy robust-cbf-clf-qp
	$(BIN)/surefoot evaluate BipedStonesLoad-v0 --out runs/demo/stones \
		--policy cbf-clf-qp --policy cbf-clf-qp-c --policy robust-cbf-clf-qp --policy robust-cbf-clf-qp-rc

test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadscope

# mypy cannot follow an editable install of several folders under one name, so it checks a built copy.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(PIP) --no-deps --target build/typed .
	cd build/typed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p surefoot

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(CORE): pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	touch $@

$(INSTALLED): pyproject.toml | $(BIN)/python
	$(PIP) --editable ".[dev]"
	touch $@ $(CORE)

include assets.mk docs/figures.mk
