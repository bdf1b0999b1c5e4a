PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LAYERS = api assets baselines envs evaluation training
# The install is a tree of links in build/, which editors and type checkers can follow. A new file needs a new link.
LINKED = build/linked-$(firstword $(shell find $(LAYERS) -type f -not -path '*/__pycache__/*' | sort | cksum))
CORE = $(VENV)/core-installed
INSTALLED = $(VENV)/dev-installed
PIP = $(BIN)/python -m pip install --quiet $(PIP_FLAGS)

.PHONY: demo test test-all lint docs figures pages animation verify

demo: $(CORE)
	rm -rf runs/demo
	$(BIN)/surefoot evaluate SpringCartCoupledPush-v0 --out runs/demo/cart \
		--policy cbf-clf-qp --policy robust-cbf-clf-qp
	$(BIN)/surefoot evaluate BipedStonesLoad-v0 --out runs/demo/stones \
		--policy cbf-clf-qp --policy cbf-clf-qp-c --policy robust-cbf-clf-qp --policy robust-cbf-clf-qp-rc
	$(BIN)/surefoot evaluate HumanoidStonesLoad-v0 --episodes 10 --out runs/demo/humanoid \
		--policy cbf-clf-qp-c --policy robust-cbf-clf-qp-rc --policy adaptive-cbf-clf-qp
	@echo "Open report.html in runs/demo/stones or runs/demo/humanoid in a browser, for the plots and a replay."

test: CHOSEN = -m "not slow"
test test-all: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadscope $(CHOSEN)

lint: $(INSTALLED)
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --package surefoot

docs: $(INSTALLED)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site
	@echo "Open build/site/index.html in a browser."

# This runs the entries' code. For one alone: make verify ENTRIES=entries/NAME
ENTRIES = entries assets/entries
verify: $(CORE)
	status=0; for folder in $(ENTRIES); do $(BIN)/surefoot verify $$folder $(WORKERS) || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

EDITABLE = --config-settings editable_mode=strict --editable

$(LINKED):
	rm -f build/linked-*
	mkdir -p build && touch $@

$(CORE): pyproject.toml $(LINKED) | $(BIN)/python
	$(PIP) $(EDITABLE) .
	touch $@

$(INSTALLED): pyproject.toml $(LINKED) | $(BIN)/python
	$(PIP) $(EDITABLE) ".[dev]"
	touch $@ $(CORE)

include assets.mk docs/figures.mk
