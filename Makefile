# Every target sets up its own environment. See docs/install.md.
PYTHON ?= python3
VENV ?= .venv
CORPORA ?= $(LHOTSE_ROBUST_CORPORA)
EXTRAS = amr,dask,demo,dev,onnx,parquet,pocketsphinx,sherpa-onnx,transformers,whisper
BIN = $(VENV)/bin
READY = $(VENV)/.ready

.PHONY: demo test lint bench install
.DELETE_ON_ERROR:

demo: $(READY)
	$(BIN)/lhotse-robust demo

test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python benchmarks/speed.py "$(or $(CORPORA),$(error Give CORPORA, the folder that holds an4/ and calls/))"

install: $(READY)

# WITHOUT_K2 names requirements to install in k2's place, such as "torch==2.13.0 numpy>=2".
$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
ifdef WITHOUT_K2
	$(BIN)/pip install -q $(foreach requirement,$(WITHOUT_K2),'$(requirement)') -e '.[$(EXTRAS)]'
else
	$(BIN)/python scripts/install.py -e '.[$(EXTRAS)]'
endif
	touch $@
