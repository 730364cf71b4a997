# Every target sets up its own environment. See docs/install.md.
PYTHON ?= python3
VENV ?= .venv
CORPORA ?= $(LHOTSE_ROBUST_CORPORA)
EXTRAS = amr,dask,demo,dev,onnx,parquet,pocketsphinx,sherpa-onnx,transformers,whisper
BIN = $(VENV)/bin
READY = $(VENV)/.ready
OVERLAY = $(VENV)-integrations

.PHONY: demo test test-integrations lint bench install
.DELETE_ON_ERROR:

demo: $(READY)
	$(BIN)/lhotse-robust demo

test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

test-integrations: $(OVERLAY)/.ready
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(OVERLAY)/bin/python -m pytest -q tests/integrations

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

# Pipecat pins older protobuf, soundfile and soxr. So the frameworks get a small environment of their
# own, which finds every other package in VENV.
SITE_PACKAGES = -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
$(OVERLAY)/.ready: $(READY)
	$(BIN)/python -m venv --clear --without-pip $(OVERLAY)
	$(BIN)/python $(SITE_PACKAGES) > "$$($(OVERLAY)/bin/python $(SITE_PACKAGES))/base.pth"
	$(OVERLAY)/bin/python -m pip install -q -e '.[livekit,pipecat]' datasets librosa numpy-minmax numpy-rms python-stretch
	$(OVERLAY)/bin/python -m pip install -q --no-deps audiomentations  # its soxr and Pipecat's conflict
	touch $@
