"""Tiny models, which learn planted answers."""

import json
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.signal
import torch
from lhotse import CutSet
from lhotse.utils import fastcopy

import lhotse_robust as lr
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import open_model
from lhotse_robust.models.transformers.ctc_student import CtcStudent
from lhotse_robust.tuning import training
from lhotse_robust.tuning.exam import Exam
from lhotse_robust.tuning.lessons import lessons_of
from tests.support import need, need_runtime, noise, published, write_cut

IS_OLD = torch.__version__ < "2.3"
BANDS = {"a": (100, 600), "b": (1200, 2500), "c": (4500, 6500)}


@pytest.fixture
def trainable(monkeypatch):
    if IS_OLD:
        pytest.skip("adapting needs a current torch")
    need("models", find_spec("peft"), "peft is not installed")
    monkeypatch.setattr(training, "BATCH_SECONDS", 2)
    monkeypatch.setattr(CtcStudent, "learning_rate", 4e-3)  # so narrow a network needs more
    monkeypatch.setattr(training, "MIN_STEPS", 500)


@pytest.fixture(scope="module")
def tiny(tmp_path_factory, bursts):
    """It tells the bands apart, but gives each the letter of the next."""
    need_runtime("transformers")
    import transformers

    folder = tmp_path_factory.mktemp("tiny")
    torch.manual_seed(0)
    sizes = {
        "hidden_size": 64,
        "num_hidden_layers": 1,
        "num_attention_heads": 2,
        "intermediate_size": 32,
    }
    convolutions = {"conv_dim": [32] * 3, "conv_kernel": [40, 8, 8], "conv_stride": [10, 8, 8]}
    positions = {"num_conv_pos_embeddings": 8, "num_conv_pos_embedding_groups": 2}
    config = transformers.Wav2Vec2Config(
        vocab_size=6,
        initializer_range=0.1,
        feat_extract_norm="layer",
        **sizes,
        **convolutions,
        **positions,
    )
    network = transformers.Wav2Vec2ForCTC(config).eval()
    audio = torch.tensor(np.concatenate([cut.load_audio()[:, :5600] for cut in bursts[:24]]))
    wrong = torch.tensor([[3 + "cab".index(cut.supervisions[0].text[0])] for cut in bursts[:24]])
    optimiser = torch.optim.Adam(network.parameters(), 2e-3)
    for _ in range(0 if IS_OLD else 60):
        logits = network(audio / audio.std(1, keepdim=True)).logits.transpose(1, 2)
        frames = torch.nn.functional.pad(wrong.expand(-1, logits.shape[2] - 4), (2, 2))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(logits, frames).backward()
        optimiser.step()
    network.save_pretrained(folder)
    vocabulary = {token: index for index, token in enumerate(["<pad>", "<unk>", "|", *"ABC"])}
    (folder / "vocab.json").write_text(json.dumps(vocabulary))
    marks = {"bos_token": None, "eos_token": None}
    transformers.Wav2Vec2CTCTokenizer(str(folder / "vocab.json"), **marks).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    return f"transformers:{folder}"


@pytest.fixture(scope="module")
def bursts(tmp_path_factory):
    """Each turn is a band of noise, which is labelled with its letter. Most have the same one."""
    folder, rng, cuts = tmp_path_factory.mktemp("bursts"), np.random.default_rng(0), []
    for index in range(200):
        letter = rng.choice(list(BANDS), p=[0.5, 0.25, 0.25])
        band = scipy.signal.butter(4, BANDS[letter], "band", fs=16000, output="sos")
        audio = np.pad(scipy.signal.sosfilt(band, noise(0.25, seed=index)), (800, 800 + index))
        audio += noise(len(audio) / 16000, seed=999 + index, level=0.002)
        cuts.append(
            write_cut(folder, f"t{index}", audio, text=f"{letter}.", speaker=f"s{index // 2}")
        )
    return cuts


@pytest.fixture
def hiss(tmp_path):
    return [write_cut(tmp_path, f"n{n}", noise(0.4, seed=n), text=None) for n in range(4)]


def with_texts(cuts, texts):
    return [
        fastcopy(c, supervisions=[fastcopy(c.supervisions[0], text=t)]) for c, t in zip(cuts, texts)
    ]


WITHOUT_US = """
import sys, soundfile, transformers
hear = transformers.pipeline("automatic-speech-recognition", sys.argv[1])
print(*(hear(soundfile.read(path, dtype="float32")[0])["text"] for path in sys.argv[2:]), sep="\\n")
assert "lhotse_robust" not in sys.modules
"""


def test_it_learns_a_planted_answer_and_loads_without_us(
    cli, trainable, tiny, bursts, hiss, tmp_path
):
    CutSet(with_texts(bursts, ["ж", *(c.supervisions[0].text for c in bursts[1:])])).to_file(
        tmp_path / "calls.jsonl"
    )
    CutSet(hiss).to_file(tmp_path / "clean.jsonl")
    out, sources = (
        tmp_path / "adapted",
        ["--target", tmp_path / "calls.jsonl", "--clean", tmp_path / "clean.jsonl"],
    )
    with pytest.warns(UserWarning, match=r"cannot write ж.*t0"):
        output = " ".join(cli("adapt", tiny, out, *sources).split())
    assert "of 20 callers who were held out" in output
    assert "held-out clean utterances, it changes" in output
    unheard = list(CutSet.from_file(tmp_path / "adapted.work/held-out.jsonl.gz"))
    files = [cut.recording.sources[0].source for cut in unheard]
    answers = subprocess.check_output([sys.executable, "-c", WITHOUT_US, out, *files], text=True)
    pairs = list(
        zip(answers.splitlines(), (cut.supervisions[0].text for cut in unheard), strict=True)
    )
    assert np.mean([answer == label[0].upper() for answer, label in pairs]) >= 0.8
    assert not list(out.glob("adapter*"))
    assert "exists" in cli("adapt", tiny, out, *sources, fails=True)


def test_shuffled_or_few_labels_give_no_model(trainable, tiny, bursts, hiss, tmp_path):
    texts = (
        np.random.default_rng(1).permutation([cut.supervisions[0].text for cut in bursts]).tolist()
    )
    shuffled = lr.adapt(tiny, tmp_path / "out", target=with_texts(bursts, texts), clean=hiss)
    assert "belong to their audio" in shuffled.summary
    few = lr.adapt(tiny, tmp_path / "out", target=bursts[:30], clean=hiss)
    assert "too few" in few.summary
    assert (shuffled.model, few.model, (tmp_path / "out").exists()) == (None, None, False)


def test_always_saying_the_commonest_label_is_no_gain(bursts, hiss):
    labels = {cut.num_samples: cut.supervisions[0].text for cut in bursts}
    exam = Exam(open_model(lambda *_: "wrong"), lessons_of(bursts, hiss, None), Journal(), None)
    guessing = exam.verdict(open_model(lambda *_: "a"))
    assert (guessing.is_kept, guessing.after < guessing.before - 30) == (False, True)
    assert exam.verdict(open_model(lambda samples, _: labels.get(len(samples), ""))).is_kept


def test_a_run_that_is_killed_goes_on_to_the_same_weights(
    trainable, tiny, bursts, hiss, tmp_path, monkeypatch
):
    monkeypatch.setattr(training, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(training, "MIN_STEPS", 12)

    def run(name, dies_at=None, seed=0):
        torch.manual_seed(seed)
        student, steps = open_model(tiny).student(), []
        calls, loss = student.prepare(bursts[:4]), student.loss

        def counted(*batch):
            steps.append(batch)
            if len(steps) == dies_at:
                raise KeyboardInterrupt
            return loss(*batch)

        student.loss = counted
        training.train(student, calls, hiss, 10, seed, tmp_path / name)
        return torch.cat([weights.flatten() for weights in student.adapters.values()]), len(steps)

    whole, steps = run("whole")
    with pytest.raises(KeyboardInterrupt):
        run("killed", dies_at=7)
    resumed, rest = run("killed")
    assert (torch.equal(whole, resumed), rest) == (True, steps - 6)
    assert not torch.equal(whole, run("other", seed=1)[0])


def test_whisper_learns_the_words_in_its_own_style(trainable, chapter, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "MIN_STEPS", 20)
    model = open_model(published("openai/whisper-tiny"), Options(language="en"))
    model.load()
    cut = min(chapter, key=lambda cut: cut.duration)
    audio = [(cut.load_audio()[0], cut.sampling_rate)]
    first, _, *rest = model.transcribe_batch(audio)[0].text.split()
    label = "".join(
        c for c in " ".join([first, "walrus", *rest]).lower() if c.isalpha() or c in " '"
    )
    student = model.student()
    training.train(
        student, student.prepare(with_texts([cut], [label])), [cut], 10, 0, tmp_path / "state"
    )
    (tmp_path / "out").mkdir()
    student.save(tmp_path / "out")
    (adapted := open_model(student.spec_of(tmp_path / "out"), Options(language="en"))).load()
    words = adapted.transcribe_batch(audio)[0].text.split()
    assert (words[0], words[1].lower().strip(",."), words[2:]) == (first, "walrus", rest)
    assert first[0].isupper()
    assert not rest[-1].isalpha()


def test_whisper_on_a_sample_of_its_padding_is_nearly_whisper(trainable, turns):
    from transformers import AutoProcessor, WhisperForConditionalGeneration

    from lhotse_robust.models.transformers.thinning import thinned

    name = published("openai/whisper-tiny").partition(":")[2]
    network, processor = (
        WhisperForConditionalGeneration.from_pretrained(name),
        AutoProcessor.from_pretrained(name),
    )
    cut = next(cut for cut in turns if "university" in cut.supervisions[0].text.lower())
    features = processor(
        cut.resample(16000).load_audio()[0], sampling_rate=16000, return_tensors="pt"
    )
    torch.manual_seed(0)
    with torch.no_grad():
        tokens = network.generate(
            **features, language="en", return_dict_in_generate=True
        ).sequences[:, :-1]
        whole = network(**features, decoder_input_ids=tokens)
        with thinned(network, cut.duration):
            thin = network(**features, decoder_input_ids=tokens)
    assert thin.encoder_last_hidden_state.shape[1] < whole.encoder_last_hidden_state.shape[1] / 4
    assert (thin.logits.softmax(-1) - whole.logits.softmax(-1))[0, 3:].abs().sum(-1).mean() < 0.2


def test_callers_are_held_out_whole_and_unnamed_ones_in_one_run(bursts, hiss):
    lessons = lessons_of(bursts, hiss, None)
    sides = [
        {cut.supervisions[0].speaker for cut in cuts} for cuts in (lessons.calls, lessons.held_out)
    ]
    assert (len(sides[0] & sides[1]), len(sides[1])) == (0, 20)
    assert not {cut.id for cut in lessons.clean} & {cut.id for cut in lessons.held_out_clean}
    unnamed = lessons_of(
        [c.map_supervisions(lambda s: fastcopy(s, speaker=None)) for c in bursts], hiss, None
    )
    assert max(cut.id for cut in unnamed.calls) < min(cut.id for cut in unnamed.held_out)
    with pytest.raises(lr.RobustError, match=r"no transcripts.*label"):
        lessons_of(hiss, hiss, None)


def test_an_old_torch_is_refused_before_any_work(tiny, bursts, hiss, tmp_path, monkeypatch):
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("1.13.1"))
    with pytest.raises(lr.RobustError, match=r"torch 2\.3 or later.*adapt"):
        lr.adapt(tiny, tmp_path / "out", target=bursts, clean=hiss)
    assert not list(tmp_path.glob("out*"))


def test_other_kinds_get_their_own_remedy(asr, bursts, hiss, tmp_path):
    need_runtime("pocketsphinx")
    for model, remedy in [(asr, "Mllr"), ("pocketsphinx", "fit --for-model"), (print, "own tools")]:
        with pytest.raises(lr.RobustError, match=f"cannot be adapted.*{remedy}"):
            lr.adapt(model, tmp_path / "out", target=bursts, clean=hiss)
