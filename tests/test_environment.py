"""Importing the package, and Lhotse's settings in other processes."""

import importlib
import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import lhotse
import numpy as np
import pytest
from lhotse.features.io import NumpyFilesWriter

import lhotse_robust as lr
from tests.support import ROOT, noise, one, write_cut


def test_a_read_only_installation_imports_and_leaves_the_backend_open(tmp_path):
    package = tmp_path / "lhotse_robust"
    shutil.copytree(ROOT / "lhotse_robust", package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in [
        tmp_path / "home",
        *(p.with_name("__pycache__") for p in package.rglob("__init__.py")),
    ]:
        blocked.touch()  # unlike permissions, a file in a folder's place stops root too
    script = (
        "import os, lhotse, lhotse_robust as lr; os.environ['LHOTSE_AUDIO_BACKEND'] = 'LibsndfileBackend';"
        "print(lr.__path__[0], type(lhotse.get_current_audio_backend()).__name__)"
    )
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env["HOME"] = str(tmp_path / "home")
    output = subprocess.check_output(
        [sys.executable, "-c", script], env=env, cwd=tmp_path, text=True
    )
    assert output.split() == [str(package), "LibsndfileBackend"]


def test_a_worker_has_the_callers_tolerance(tmp_path, monkeypatch):
    monkeypatch.setattr(lhotse.audio.utils, "_LHOTSE_AUDIO_DURATION_MISMATCH_TOLERANCE", 0.1)
    cut = write_cut(tmp_path, "short", noise(2))
    write_cut(tmp_path, "short", noise(1.8))
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(lr.RobustError, match=r"short\.wav"):
        lr.export_kaldi([cut], tmp_path / "data", executor=pool)


def test_a_frame_shift_of_a_fraction_of_a_sample(tmp_path):
    cut = write_cut(tmp_path, "a", np.append(np.zeros(20 * 22050), noise(0.05, 22050)), 22050)
    theirs = lhotse.Fbank(lhotse.FbankConfig(sampling_rate=22050, frame_shift=0.0125))
    for extractor in lr.Fbank(lr.FbankConfig(22050)), lr.compensate(theirs):
        with NumpyFilesWriter(tmp_path / "features") as writer:
            stored = cut.compute_and_store_features(extractor, writer)
        lhotse.validate(stored, read_data=True)
        assert stored.load_features()[-1].mean() > -5


@pytest.mark.parametrize(("name", "package"), [("pipecat", "pipecat-ai"), ("livekit", "livekit")])
def test_an_integration_names_its_missing_package(name, package, monkeypatch):
    for module in {name, *(module for module in sys.modules if module.startswith(f"{name}."))}:
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, f"lhotse_robust.integrations.{name}", raising=False)
    with pytest.raises(lr.RobustError, match=f"`pip install {package}`"):
        importlib.import_module(f"lhotse_robust.integrations.{name}")


def in_a_new_process(script):
    return subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()


def test_a_lhotse_that_has_changed_is_left_alone_with_a_warning():
    is_left, *warnings = in_a_new_process("""
import warnings, lhotse, lhotse.dataset
lhotse.Recording.load_audio = changed = lambda self, span, channels=None: "theirs"
del lhotse.dataset.PrecomputedFeatures, lhotse.audio.backend.get_default_audio_backend
with warnings.catch_warnings(record=True) as caught:
    import lhotse_robust
print(lhotse.Recording.load_audio is changed)
for warning in caught:
    print(warning.message)
""")
    assert is_left == "True"
    assert sum("pip install lhotse==" in warning for warning in warnings) == 3


def test_importing_can_leave_lhotse_as_it_is(tmp_path, monkeypatch):
    stereo = write_cut(tmp_path, "long", [noise(41), noise(41, seed=1, level=0.01)])
    noisy = one(lr.AddNoise(seed=0), stereo)
    lhotse.CutSet.from_cuts([noisy]).to_file(manifest := tmp_path / "cuts.jsonl")
    assert not hasattr(
        lhotse.Recording.load_audio.__wrapped__.__wrapped__, "__wrapped__"
    )  # ours, Lhotse's
    monkeypatch.setenv("LHOTSE_ROBUST_NO_PATCH", "1")
    is_left, total, refusal, backend = in_a_new_process(f"""
import lhotse, lhotse.dataset, torch
def state():
    classes = lhotse.Recording, lhotse.dataset.PrecomputedFeatures
    default = lhotse.audio.backend.get_default_audio_backend()
    sampler = getattr(torch.utils.data.Sampler.__init__, "__defaults__", 0)
    return [*map(dict, map(vars, classes)), type(default), sampler]
before = state()
import lhotse_robust
print(state() == before)
(cut,) = lhotse.CutSet.from_file({str(manifest)!r})
print(float(cut.load_audio().sum()))
try:
    cut.with_channels(1).load_audio()
except ValueError as error:
    print(str(error).splitlines()[0])
print(type(lhotse.set_current_audio_backend("RobustAudioBackend")).__name__)
""")
    assert (is_left, float(total), backend) == (
        "True",
        noisy.load_audio().sum(),
        "RobustAudioBackend",
    )
    assert "unset LHOTSE_ROBUST_NO_PATCH" in refusal


def test_importing_registers_everything_and_loads_nothing_slow():
    known, slow, known_later = in_a_new_process("""
import pkgutil, sys, lhotse_robust
from lhotse import augmentation, features
def show():
    print(sorted([*augmentation.AudioTransform.KNOWN_TRANSFORMS, *features.base.FEATURE_EXTRACTORS]))
show()
print([m for m in ("numba", "av", "scipy.fft", "matplotlib", "lhotse_robust.hmm") if m in sys.modules])
for module in pkgutil.walk_packages(lhotse_robust.__path__, "lhotse_robust."):
    if ".integrations." not in module.name:
        __import__(module.name)
show()
""")
    assert (known, slow) == (known_later, "[]")


def test_a_stored_file_finds_its_class_before_anything_has_named_it():
    known, known_later = in_a_new_process("""
import pkgutil, lhotse_robust
from lhotse_robust.files.storage import Stored
Stored.from_dict({"kind": "Cmn", "version": 1, "fields": {}})
print(sorted(Stored._kinds))
for module in pkgutil.walk_packages(lhotse_robust.__path__, "lhotse_robust."):
    if ".integrations." not in module.name:
        __import__(module.name)
print(sorted(Stored._kinds))
""")
    assert known == known_later
