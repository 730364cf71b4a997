"""Tiny random models, saved as users save them, against Transformers' pipeline."""

import json
import shutil

import pytest
import torch

import lhotse_robust as lr
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import open_model
from tests.support import need_runtime, noise, published

AUDIO = noise(0.5).astype("f4").ravel()
SIZES = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2}


@pytest.fixture(autouse=True)
def library():
    need_runtime("transformers")
    import transformers

    torch.manual_seed(0)
    return transformers


def loaded(folder, **options):
    (model := open_model(f"transformers:{folder}", Options(**options))).load()
    return model


def text_of(folder, **options):
    return loaded(folder, **options).transcribe_batch([(AUDIO, 16000)])[0].text


def pipelines_text(folder, **options):
    from transformers import pipeline

    return pipeline("automatic-speech-recognition", str(folder))(AUDIO, **options)["text"].strip()


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def rewrite_weights(path, change):
    from safetensors.torch import load_file, save_file

    weights = {key: value.clone() for key, value in load_file(path).items()}
    save_file(change(weights), path, {"format": "pt"})


def tokens(letters):
    return {token: index for index, token in enumerate(["<pad>", "<unk>", "|", *letters])}


def save_ctc(folder, library, vocabulary=None, language=None, **settings):
    sizes = SIZES | {"intermediate_size": 16, "conv_dim": [8] * 7, "initializer_range": 0.5}
    model = library.Wav2Vec2ForCTC(library.Wav2Vec2Config(vocab_size=7, **sizes, **settings))
    model.save_pretrained(folder)
    (path := folder / "vocab.json").write_text(json.dumps(vocabulary or tokens("abcd")))
    marks = {"bos_token": None, "eos_token": None, "target_lang": language}
    library.Wav2Vec2CTCTokenizer(str(path), **marks).save_pretrained(folder)
    library.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    return model.eval()


@pytest.fixture
def ctc(tmp_path, library):
    save_ctc(tmp_path / "ctc", library)
    return tmp_path / "ctc"


def test_folders_from_other_versions_give_the_same_text(ctc):
    expected = pipelines_text(ctc)
    assert text_of(ctc) == expected != ""
    settings = json.loads((ctc / "preprocessor_config.json").read_text())
    (ctc / "processor_config.json").write_text(json.dumps({"feature_extractor": settings}))
    (ctc / "preprocessor_config.json").unlink()
    old, new = ("weight_g", "weight_v"), [f"parametrizations.weight.original{n}" for n in "01"]
    for a, b in ((old, new), (new, old)):
        rewrite_weights(
            ctc / "model.safetensors",
            lambda w, a=a, b=b: {k.replace(a[0], b[0]).replace(a[1], b[1]): w[k] for k in w},
        )
        assert text_of(ctc) == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"num_hidden_layers": 3}, r"no weights for .*layers\.2"),
        ({"num_hidden_layers": 1}, r"layers\.1.* no place"),
        ({"vocab_size": 9}, "lm_head.* other sizes"),
        ({"model_type": "seamless_m4t_v2"}, "seamless_m4t_v2 model needs a prompt"),
        ({"model_type": "x", "architectures": ["XForConditionalGeneration"]}, "python: model"),
    ],
)
def test_a_network_that_differs_from_its_weights_or_needs_a_prompt_is_refused(ctc, change, message):
    edit(ctc / "config.json", **change)
    with pytest.raises(lr.RobustError, match=message):
        loaded(ctc)


def test_odd_weights_and_missing_parts_are_named(ctc):
    path = ctc / "model.safetensors"
    rewrite_weights(path, lambda w: w | {"second_head.weight": torch.ones(1)})
    assert "unused, such as second_head.weight" in loaded(ctc).settings
    for name in ("vocab.json", "tokenizer.json"):
        (ctc / name).unlink(missing_ok=True)
    with pytest.raises(lr.RobustError, match="no tokenizer"):
        loaded(ctc)
    rewrite_weights(path, lambda w: w | {"lm_head.bias": torch.full([7], torch.nan)})
    with pytest.raises(lr.RobustError, match=r"lm_head\.bias.* not numbers"):
        loaded(ctc)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(lr.RobustError, match="cannot read the weights"):
        loaded(ctc)


def test_mms_takes_the_layers_and_letters_of_a_language(tmp_path, library):
    from safetensors.torch import save_file

    vocabularies = {"eng": tokens("abcd"), "ell": tokens("αβγδε"), "deu": tokens("ä")}
    model = save_ctc(
        tmp_path, library, vocabularies, "eng", adapter_attn_dim=2, do_stable_layer_norm=True
    )
    greek = {key: value.data for key, value in model._get_adapters().items()}
    greek |= {"lm_head.weight": torch.zeros(8, 16), "lm_head.bias": torch.arange(8.0)}
    save_file(greek, tmp_path / "adapter.ell.safetensors")
    assert text_of(tmp_path, language="ell") == "ε"
    assert "language eng" in loaded(tmp_path).settings
    with pytest.raises(lr.RobustError, match=r"no adapter\.deu"):
        loaded(tmp_path, language="deu")


def test_an_adapter_depends_on_its_base_and_must_stand_alone(ctc, tmp_path):
    (folder := tmp_path / "lora").mkdir()
    (folder / "adapter_config.json").write_text(json.dumps({"base_model_name_or_path": str(ctc)}))
    assert ctc / "model.safetensors" in open_model(f"transformers:{folder}").files()
    shutil.copy(folder / "adapter_config.json", ctc)
    for spec in (f"transformers:{folder}", f"transformers:{ctc}", f"whisper:{ctc}"):
        with pytest.raises(lr.RobustError, match="an adapter"):
            open_model(spec)


def test_an_adapter_is_applied_whole_or_refused(ctc, tmp_path, library):
    peft = pytest.importorskip("peft")
    lora = peft.LoraConfig(
        target_modules=["v_proj"], modules_to_save=["lm_head"], init_lora_weights=False
    )
    tuned = peft.get_peft_model(library.AutoModelForCTC.from_pretrained(ctc), lora)
    tuned.save_pretrained(tmp_path / "lora", save_embedding_layers=False)
    tuned.merge_and_unload().save_pretrained(shutil.copytree(ctc, tmp_path / "merged"))
    assert text_of(tmp_path / "lora") == pipelines_text(tmp_path / "merged") != text_of(ctc)
    for targets, message in ((["v_proj", "q_proj"], "no weights for"), (["q_proj"], "do not fit")):
        edit(tmp_path / "lora/adapter_config.json", target_modules=targets)
        with pytest.raises(lr.RobustError, match=message):
            loaded(tmp_path / "lora")


def test_a_transducer_keeps_repeated_tokens(tmp_path, library):
    if not hasattr(library, "ParakeetForRNNT"):
        pytest.skip("This Transformers has no transducers")
    import tokenizers

    encoder = SIZES | {"intermediate_size": 16, "subsampling_conv_channels": 4}
    config = library.ParakeetRNNTConfig(
        vocab_size=4, blank_token_id=3, decoder_hidden_size=8, encoder_config=encoder
    )
    model = library.ParakeetForRNNT(config)
    model.generation_config.decoder_start_token_id = 3
    model.joint.head.bias.data[1] = 99
    words = tokenizers.models.WordLevel({"<unk>": 0, "no": 1, "<pad>": 2, "<blank>": 3}, "<unk>")
    tokenizer = library.ParakeetTokenizer(tokenizer_object=tokenizers.Tokenizer(words))
    for part in (model, tokenizer, library.ParakeetFeatureExtractor()):
        part.save_pretrained(tmp_path)
    assert text_of(tmp_path) == pipelines_text(tmp_path)
    assert text_of(tmp_path).count("no") > 25  # more than a second's limit for other decoders


def test_an_encoder_decoder_equals_the_pipeline(ctc, tmp_path, library):
    encoder = library.AutoConfig.from_pretrained(ctc)
    decoder = library.BertConfig(vocab_size=7, intermediate_size=16, initializer_range=1.0, **SIZES)
    config = library.SpeechEncoderDecoderConfig.from_encoder_decoder_configs(encoder, decoder)
    model = library.SpeechEncoderDecoderModel(config)
    model.generation_config.update(
        decoder_start_token_id=2, suppress_tokens=[0, 1, 2], max_length=9
    )
    model.save_pretrained(ctc)
    assert text_of(ctc) == pipelines_text(ctc, generate_kwargs={"num_beams": 1}) != ""


@pytest.fixture
def whisper_folder(tmp_path, library):
    """One narrow layer with Whisper's real tokens and settings, but for its length."""
    published(name := "openai/whisper-tiny")
    sizes = {"layers": 1, "attention_heads": 1, "ffn_dim": 8}
    sizes = {f"{side}_{key}": n for side in ("encoder", "decoder") for key, n in sizes.items()}
    config = library.AutoConfig.from_pretrained(name, d_model=8, max_target_positions=64, **sizes)
    library.WhisperForConditionalGeneration(config).save_pretrained(tmp_path / "whisper")
    for path in open_model(f"transformers:{name}").files():
        if path.name not in ("config.json", "model.safetensors"):
            shutil.copyfile(path, tmp_path / "whisper" / path.name)
    return tmp_path / "whisper"


def test_whisper_has_room_for_a_sentence_and_states_its_prompt(whisper_folder):
    saved = json.loads((path := whisper_folder / "generation_config.json").read_text())
    del saved["max_length"]
    forced = [[1, saved["lang_to_id"]["<|de|>"]], [2, saved["task_to_id"]["translate"]]]
    only_the = [token for token in range(51865) if token != 264]
    path.write_text(json.dumps(saved | {"forced_decoder_ids": forced, "suppress_tokens": only_the}))
    model = loaded(whisper_folder)
    assert "language de, translating" in model.settings
    assert model.transcribe_batch([(AUDIO, 16000)])[0].text.count("the") > 50


def test_a_converted_whisper_keeps_its_suppressed_tokens_and_all_its_layers(
    whisper_folder, tmp_path, monkeypatch
):
    need_runtime("faster_whisper")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    edit(whisper_folder / "generation_config.json", suppress_tokens=[5, 264])
    (model := open_model(f"whisper:{whisper_folder}", Options(language="en"))).load()
    _, info = model._segments(torch.zeros(10, 80).numpy())
    assert {token for token in info.transcription_options.suppress_tokens if token < 999} == {
        5,
        264,
    }
    extra = {"model.encoder.layers.1.fc1.weight": torch.ones(8, 8)}
    rewrite_weights(whisper_folder / "model.safetensors", lambda weights: weights | extra)
    with pytest.raises(lr.RobustError, match=r"no place for .*layers\.1"):
        open_model(f"whisper:{whisper_folder}")
