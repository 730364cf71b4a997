"""The real runtimes, on a few utterances."""

import bz2
import gzip
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.models.registry import open_model
from lhotse_robust.models.whisper.conversion import whisper_folder
from lhotse_robust.models.whisper.languages import CODES
from tests.models.planted import high_low_high, save_export, save_streaming_ctc
from tests.support import need_runtime, rows_of, texts_of


def test_pocketsphinx_hears_an4_alike_in_any_order(corpora, tmp_path):
    need_runtime("pocketsphinx")
    cuts = list(lr.to_cuts(lr.prepare_an4(corpora / "an4")["test"]))[::16]
    spec = f"pocketsphinx:{corpora / 'an4/etc'}"
    rows = rows_of(lr.evaluate(cuts, spec, tmp_path, conditions=["pink-0db"]))
    assert rows["clean", "none"]["wer"] < 40 < rows["pink-0db", "none"]["wer"]
    noisy = list(lr.AddNoise(seed=0)(CutSet.from_cuts(cuts)))
    assert texts_of(spec, noisy[:4]) == texts_of(spec, noisy[3::-1])


@pytest.mark.parametrize(("suffix", "packer"), [(".gz", gzip), (".bz2", bz2)])
def test_pocketsphinx_uses_packed_files(corpora, tmp_path, suffix, packer):
    need_runtime("pocketsphinx")
    cuts, etc = list(lr.to_cuts(lr.prepare_an4(corpora / "an4")["test"]))[:2], corpora / "an4/etc"
    for name in ("an4.lm", "an4.dic"):
        (tmp_path / f"{name}{suffix}").write_bytes(packer.compress((etc / name).read_bytes()))
    assert texts_of(f"pocketsphinx:{tmp_path}", cuts) == texts_of(f"pocketsphinx:{etc}", cuts)


def test_pocketsphinx_follows_a_grammar(chapter, tmp_path):
    need_runtime("pocketsphinx")
    said = chapter[0].supervisions[0].text.lower()
    (tmp_path / "a.gram").write_text(f"#JSGF V1.0; grammar a; public <a> = {said} | no;")
    assert texts_of(f"pocketsphinx:{tmp_path}", chapter[:1]) == {chapter[0].id: said}


def test_pocketsphinx_refuses_a_dictionary_that_it_cannot_use(corpora, tmp_path):
    need_runtime("pocketsphinx")
    shutil.copy(corpora / "an4/etc/an4.lm", tmp_path)
    with pytest.raises(lr.RobustError, match=r"no word of its language model.*letter case"):
        open_model(f"pocketsphinx:{tmp_path}").load()
    stressed = re.sub(
        r"\b([AEIOU][HYWAEOR])\b", r"\g<1>1", (corpora / "an4/etc/an4.dic").read_text()
    )
    (tmp_path / "an4.dic").write_text(stressed)
    with pytest.raises(lr.RobustError, match=r"an4\.dic.*stress marks"):
        open_model(f"pocketsphinx:{tmp_path}").load()


def test_whisper_follows_its_saved_language_and_a_change_to_it(
    whisper, chapter, tmp_path, monkeypatch
):
    from huggingface_hub import snapshot_download

    saved = snapshot_download("openai/whisper-tiny", allow_patterns=["*.json", "model.safetensors"])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    path = Path(shutil.copytree(saved, tmp_path / "tuned"), "generation_config.json")
    original, spec = json.loads(path.read_text()), f"whisper:{path.parent}"
    russian = {"forced_decoder_ids": [[1, original["lang_to_id"]["<|ru|>"]]]}
    for change, code in [({}, "detected"), ({"language": "German"}, "de"), (russian, "ru")]:
        path.write_text(json.dumps(original | change))
        (model := open_model(spec)).load()
        assert re.search(rf"language {code}\b", model.settings)
    assert not texts_of(spec, chapter[:1])[chapter[0].id].isascii()
    assert texts_of(spec, chapter[:1], language="en")[chapter[0].id].isascii()


def test_whispers_languages_have_the_names_that_transformers_saves():
    need_runtime("transformers")
    from transformers.models.whisper.tokenization_whisper import TO_LANGUAGE_CODE

    assert TO_LANGUAGE_CODE.items() <= CODES.items()


def test_whisper_takes_features_and_hears_what_faster_whisper_does(whisper, chapter, tmp_path):
    from faster_whisper import WhisperModel

    results = lr.evaluate(chapter, f"whisper:{whisper}", tmp_path, conditions=[])
    assert results["rows"][0]["wer"] < 25
    reference = WhisperModel(str(whisper), compute_type="auto")
    segments, _ = reference.transcribe(
        chapter[0].load_audio()[0], temperature=0, without_timestamps=True
    )
    answers = map(json.loads, (tmp_path / "hypotheses.jsonl").read_text().splitlines())
    assert {a["id"]: a["text"] for a in answers}[chapter[0].id] == next(segments).text.strip()


def test_whisper_in_torch_equals_ctranslate2(whisper, chapter):
    import ctranslate2

    clean = chapter[0].compute_features(lr.WhisperFbank())
    padded = np.pad(clean, ((0, 3000 - len(clean)), (0, 0)))[None]
    reference = ctranslate2.models.Whisper(str(whisper), compute_type="float32")
    wanted = reference.encode(ctranslate2.StorageView.from_array(padded.transpose(0, 2, 1).copy()))
    network = open_model(f"whisper:{whisper}").encoder()
    assert np.abs(network(torch.from_numpy(padded)).numpy() - np.array(wanted)).mean() < 1e-3
    expectation = network.expectation(clean)
    assert (expectation.likeliest[:, 0] == expectation.tokens[0, 4:]).float().mean() > 0.8


def test_a_folder_from_transformers_is_converted_once(whisper, tmp_path, monkeypatch):
    from huggingface_hub import snapshot_download

    saved = snapshot_download("openai/whisper-tiny", allow_patterns=["*.json", "model.safetensors"])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    converted = whisper_folder(saved) / "model.bin"
    assert converted.is_relative_to(tmp_path)
    assert converted.read_bytes() == (whisper / "model.bin").read_bytes()
    written = converted.stat().st_mtime_ns
    assert (whisper_folder(saved) / "model.bin").stat().st_mtime_ns == written


def test_damaged_weights_are_named(tmp_path, monkeypatch):
    need_runtime("faster_whisper")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in ("model.safetensors", "config.json", "tokenizer.json"):
        (tmp_path / name).write_text("{}")
    with pytest.raises(lr.RobustError, match="not a whole Whisper model"):
        open_model(f"whisper:{tmp_path}")


@pytest.mark.parametrize("distortion", [lr.Telephone(seed=0), lr.AddNoise(snr_db=5, seed=0)])
def test_a_corrector_trains_through_whisper(whisper, chapter, distortion):
    cuts, base = CutSet.from_cuts(chapter), lr.WhisperFbank()
    calls, network = distortion(cuts), open_model(f"whisper:{whisper}").encoder()
    step = lr.NeuralCorrector.fit(cuts, calls, base, encoder=network, steps=8)
    clean, heard = (side[0].compute_features(base) for side in (cuts, calls))
    wanted, before, after = (
        network(torch.from_numpy(x)[None]) for x in (clean, heard, step(heard))
    )
    assert (after - wanted).abs().mean() < (before - wanted).abs().mean()


@pytest.mark.parametrize("kind", ["ctc", "transducer"])
def test_sherpa_onnx_runs_exports_laid_out_as_icefalls(kind, tmp_path):
    need_runtime("sherpa_onnx")
    save_export(tmp_path, kind)
    cut = high_low_high(tmp_path)
    heard = texts_of(f"sherpa-onnx:{tmp_path}", [cut])
    assert heard == {"speech": "HIGH LOW HIGH"}


@pytest.mark.parametrize("chunk_frames", [32, 128, 256])
def test_a_streaming_export_hears_the_last_word_with_any_chunk(chunk_frames, tmp_path):
    need_runtime("sherpa_onnx")
    save_streaming_ctc(tmp_path, chunk_frames)
    heard = texts_of(f"sherpa-onnx:{tmp_path}", [high_low_high(tmp_path)])
    assert heard["speech"].startswith("HIGH LOW HIGH")


@pytest.mark.parametrize("kind", ["whisper", "sherpa-onnx"])
@pytest.mark.parametrize("size", [0, 300])
def test_a_download_that_broke_off_is_named(kind, size, whisper, chapter, tmp_path):
    need_runtime("sherpa_onnx")
    save_export(tmp_path, "ctc")
    for name in ("model.bin", "tokenizer.json", "config.json"):
        shutil.copy(whisper / name, tmp_path)
    for path in tmp_path.glob("model.*"):
        path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(lr.RobustError, match=re.escape(str(tmp_path))):
        texts_of(f"{kind}:{tmp_path}", chapter[:1])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("wisper:x", "Did you mean 'whisper'"),
        ("whisper:", "whisper:DIR"),
        ("whisper:models/tiny", "names no folder"),
        ("whisper:{}", "has no model.bin"),
        ("python:{}/absent.py:f", "absent.py is missing"),
        ("python:model.py", "FILE:FUNCTION"),
        ("command:no-such-program -x", "no-such-program"),
        ("command:'open", "quotes"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(spec, message, tmp_path):
    with pytest.raises(lr.RobustError, match=message):
        open_model(spec.format(tmp_path))


@pytest.mark.parametrize(
    ("kind", "module", "package"),
    [
        ("pocketsphinx", "pocketsphinx", "pocketsphinx"),
        ("whisper", "faster_whisper", "faster-whisper"),
        ("sherpa-onnx", "sherpa_onnx", "sherpa-onnx"),
    ],
)
def test_a_missing_package_gives_the_line_that_installs_it(
    kind, module, package, monkeypatch, tmp_path
):
    for name in ("model.bin", "tokenizer.json"):
        (tmp_path / name).touch()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(lr.RobustError, match=f"`pip install {package}`"):
        open_model(f"{kind}:{tmp_path}").load()
