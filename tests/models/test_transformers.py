"""The kind `transformers`, against plain loops over the library."""

import json
import shutil

import numpy as np
import pytest
import torch

import lhotse_robust as lr
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import open_model
from tests.support import noise, published, texts_of, write_cut

WAV2VEC2, WHISPER = "facebook/wav2vec2-base-960h", "openai/whisper-tiny"


def loaded(spec, **options):
    model = open_model(spec, Options(**options))
    model.load()
    return model


def texts_from(model, batch):
    return [hypothesis.text for hypothesis in model.transcribe_batch(batch)]


def audio_in(cuts):
    return [(cut.load_audio()[0], cut.sampling_rate) for cut in cuts]


@torch.no_grad()
def plain_ctc_loop(name, cuts):
    from transformers import AutoModelForCTC, AutoProcessor

    model, processor = AutoModelForCTC.from_pretrained(name), AutoProcessor.from_pretrained(name)
    inputs = (processor(x, sampling_rate=rate, return_tensors="pt") for x, rate in audio_in(cuts))
    return [processor.batch_decode(model(**x).logits.argmax(-1))[0] for x in inputs]


@pytest.fixture
def small(tmp_path):
    """A wav2vec2 with random weights and layer norms, which takes padded batches."""
    published(WAV2VEC2)
    import transformers

    config = transformers.Wav2Vec2Config(
        hidden_size=32,
        num_hidden_layers=1,
        num_attention_heads=2,
        intermediate_size=32,
        conv_dim=[16] * 7,
        feat_extract_norm="layer",
        do_stable_layer_norm=True,
    )
    torch.manual_seed(0)
    transformers.Wav2Vec2ForCTC(config).save_pretrained(tmp_path / "small")
    transformers.AutoProcessor.from_pretrained(WAV2VEC2).save_pretrained(tmp_path / "small")
    return tmp_path / "small"


def test_wav2vec2_in_a_batch_equals_a_plain_loop(chapter):
    cuts = [*chapter, chapter[0].truncate(duration=0.6).with_id("short")]
    texts = texts_of(published(WAV2VEC2), cuts, batch_size=3, language="en", device="cpu")
    assert list(texts.values()) == plain_ctc_loop(WAV2VEC2, cuts)


def test_padded_batches_equal_a_plain_loop(small, tmp_path):
    cuts = [write_cut(tmp_path, f"n{n}", noise(0.3 * n, seed=n)) for n in (1, 2, 5)]
    model = loaded(f"transformers:{small}", batch_size=3)
    assert "batches of 3" in model.settings
    assert texts_from(model, audio_in(cuts)) == plain_ctc_loop(small, cuts)


def test_whisper_in_a_batch_equals_a_plain_loop_and_hears_past_30_seconds(chapter):
    model = loaded(published(WHISPER), language="en")
    from transformers import AutoModelForSpeechSeq2Seq, AutoProcessor

    plain = AutoModelForSpeechSeq2Seq.from_pretrained(WHISPER)
    processor, audio = AutoProcessor.from_pretrained(WHISPER), audio_in(chapter[:2])
    inputs = (processor(x, sampling_rate=rate, return_tensors="pt") for x, rate in audio)
    tokens = [plain.generate(**x, language="en", task="transcribe")[0] for x in inputs]
    assert texts_from(model, audio) == processor.batch_decode(tokens, skip_special_tokens=True)

    late = np.concatenate([audio[1][0], np.zeros(29 * 16000, np.float32), audio[0][0]])
    word = max(chapter[0].supervisions[0].text.split(), key=len)
    assert word in texts_from(model, [(late, 16000)])[0].upper()


@pytest.mark.parametrize("kind", ["transformers", "whisper"])
def test_whisper_is_told_the_language(corpora, whisper, kind):
    published(WHISPER)
    cut = lr.prepare_fsdd(corpora / "fsdd")["test"]["recordings"]["0_nicolas_3"].to_cut()
    models = (loaded(f"{kind}:{WHISPER}", language=language) for language in ("en", "ru"))
    assert [texts_from(m, audio_in([cut]))[0].isascii() for m in models] == [True, False]


def change_config(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_models_own_code_is_never_run(small, tmp_path):
    (small / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nclass Own: pass")
    change_config(small, auto_map={"AutoConfig": "own.Own", "AutoModelForCTC": "own.Own"})
    loaded(f"transformers:{small}")
    change_config(small, model_type="own")
    with pytest.raises(lr.RobustError, match="own code is never run"):
        loaded(f"transformers:{small}")
    change_config(small, model_type="wav2vec2", _attn_implementation_internal="someone/kernel")
    with pytest.raises(lr.RobustError, match="names code"):
        open_model(f"transformers:{small}")
    assert not (tmp_path / "ran").exists()


def test_a_model_that_was_never_taught_to_transcribe_is_refused(small, tmp_path):
    import transformers

    bare = shutil.copytree(small, tmp_path / "bare")
    transformers.Wav2Vec2Model.from_pretrained(small).save_pretrained(bare)
    with pytest.raises(lr.RobustError, match=r"no weights for.*lm_head"):
        loaded(f"transformers:{bare}")
    (bare / "config.json").write_text('{"model_type": "bert"}')
    with pytest.raises(lr.RobustError, match="no speech recogniser"):
        loaded(f"transformers:{bare}")


def test_a_failure_in_a_batch_costs_one_utterance(small, tmp_path):
    cuts = [write_cut(tmp_path, f"n{n}", noise(0.5, seed=n)) for n in range(3)]
    cuts.append(write_cut(tmp_path, "tiny", noise(0.01)))  # shorter than the first convolutions
    change_config(small, add_adapter=True, num_adapter_layers=0)  # so that nothing pads it
    results = lr.evaluate(
        cuts, f"transformers:{small}", tmp_path / "out", conditions=[], batch_size=4
    )
    assert [failure["id"] for failure in results["failures"]] == ["tiny"]


@pytest.mark.parametrize("name", [WAV2VEC2, WHISPER])
def test_a_model_is_less_sure_of_speech_that_is_played_backwards(chapter, name):
    model, ((samples, rate),) = loaded(published(name), language="en"), audio_in(chapter[:1])
    forwards, backwards = model.transcribe_batch([(samples, rate), (samples[::-1].copy(), rate)])
    assert model.min_confidence < forwards.confidence < 1
    assert backwards.confidence < forwards.confidence
    (alone,) = model.transcribe_batch([(samples, rate)])
    assert alone.confidence == pytest.approx(forwards.confidence, abs=1e-3)
