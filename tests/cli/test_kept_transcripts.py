"""The manifests of `restore` and `inspect` give the references and speakers of their input."""

import numpy as np
import pytest
import soundfile
from lhotse import CutSet, SupervisionSegment

import lhotse_robust as lr
from lhotse_robust.measuring.utterances import read_utterances, without_stragglers
from tests.support import noise, one, snr, tone, write_cut

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SRT = "1\n0:00,5 --> 0:01,5\nAnn: red\n\n2\n0:02,0 --> 0:03,0\nBob: blue\n"
STM = "call 1 ann 0.5 1.5 red\ncall 2 bob 1.0 2.0 blue\ncall 1 ann 2.0 3.0 green\n"
TEXTGRID = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n3\n<exists>\n1\n"IntervalTier"\n'
    '"Ann"\n0\n3\n3\n0\n1\n"red sky"\n1\n2\n""\n2\n3\n"blue sea"\n'
)
TIMES = "file,start,end,speaker,text\na,0,1,ann,red\na,1.5,3,bob,blue\nb,1,2,ann,green"
KALDI = {
    "wav.scp": "a in/a.wav\ncall in/call.wav\n",
    "segments": "u1 a 0.5 1.5\nu2 call 1 2 1\n",
    "text": "u1 red\nu2 blue\n",
    "utt2spk": "u1 ann\nu2 bob\n",
}
# The path that is given, the files beside the audio, and the texts that a test set has.
LAYOUTS = {
    "table": ("", {"metadata.csv": "file,speaker,text\na,ann,red\ncall,bob,blue"}, "blue red"),
    "splits": ("", {"metadata.csv": "file,part,text\na,train,red\nb,test,blue"}, "blue"),
    "times": ("", {"metadata.csv": TIMES}, "blue green red"),
    "one side": ("", {"metadata.csv": "file,channel,text\ncall,B,red"}, "red"),
    "the table itself": ("metadata.csv", {"metadata.csv": TIMES}, "blue green red"),
    "text files": ("", {"a.txt": "red", "b.txt": "blue"}, "blue red"),
    "one file": ("a.wav", {"a.txt": "red"}, "red"),
    "srt": ("a.wav", {"a.srt": SRT}, "blue red"),
    "stm": ("", {"call.stm": STM}, "blue green red"),
    "textgrid": ("", {"a.TextGrid": TEXTGRID}, "blue sea red sky"),
    "kaldi": ("", KALDI, "blue red"),
    "no texts": ("", {name: KALDI[name] for name in ("wav.scp", "segments", "utt2spk")}, ""),
    "manifest": ("cuts.jsonl", {}, "blue red"),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "in").mkdir()
    swell = np.linspace(0.1, 1, 24000)  # so that a wrong start shows
    for name, hertz in (("a", 300), ("b", 500)):
        write_cut(folder, name, swell * tone(hertz, 3, 8000), 8000)
    write_cut(folder, "call", [swell * tone(hertz, 3, 8000) for hertz in (700, 900)], 8000)
    lr.compensate(lr.Fbank()).to_yaml(tmp_path / "idle.yaml")
    return folder


def scored(path):
    cuts = without_stragglers(read_utterances(path, is_test=True))
    return sorted(cuts, key=lambda cut: cut.id)


def labels(cuts):
    return [
        (cut.id, s.text, s.speaker, s.custom, round(s.start, 3), round(s.duration, 3))
        for cut in cuts
        for s in cut.supervisions
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("command", ["restore", "restore --resample", "inspect"])
def test_the_manifest_has_the_inputs_utterances(cli, folder, tmp_path, command, layout):
    name, files, texts = LAYOUTS[layout]
    for file, content in files.items():
        (folder / file).write_text(content)
    if layout == "manifest":
        call = write_cut(tmp_path, "sides", [tone(700, 3, 8000), tone(900, 3, 8000)], 8000)
        call.supervisions = [
            SupervisionSegment("u1", "sides", 1, 1, 0, "red", speaker="ann"),
            SupervisionSegment("u2", "sides", 2, 1, 1, "blue", speaker="bob"),
        ]
        CutSet.from_cuts([call.truncate(offset=0.5)]).to_file(folder / name)
    verb, *flags = command.split()
    flags += ["--out"] if verb == "inspect" else ["--extractor", "idle.yaml"]
    cli(verb, folder / name, *flags, "out")
    before, after = scored(folder / name), scored(tmp_path / "out/cuts.jsonl.gz")
    assert " ".join(sorted(label[1] or "" for label in labels(after))).strip() == texts
    assert labels(after) == labels(before)
    for old, new in zip(before, after):
        assert new.sampling_rate == (16000 if "--resample" in flags else 8000)
        assert snr(old.load_audio(), new.load_audio()[:, :: new.sampling_rate // 8000]) > 25
        assert (str(tmp_path / "out") in str(new.recording)) == (verb == "restore")


def test_files_that_the_table_leaves_out_are_restored_and_measured(cli, folder, tmp_path):
    (folder / "metadata.csv").write_text(TIMES)
    write_cut(folder, "a-0", noise(3, 8000), 8000)  # named as an utterance of a.wav is
    assert "of 4 files" in cli("restore", folder, "out", "--extractor", "idle.yaml")
    written = {path.stem: soundfile.read(path)[0].shape for path in tmp_path.glob("out/*.wav")}
    assert written == {"a": (24000,), "a-0": (24000,), "b": (24000,), "call": (24000, 2)}
    cli("inspect", folder, "--out", "report")
    ids = {cut.id for cut in CutSet.from_file("report/cuts.jsonl.gz")}
    assert ids == {"a-0", "a-1", "b", "a-0-unlisted", "call-0", "call-1"}


@pytest.mark.parametrize(
    ("subset", "distortion"),
    [("narrowband", lr.BandLimit(300, 3400)), ("noisy", lr.AddNoise(snr_db=0, seed=0))],
)
def test_the_subsets_of_inspect_keep_them_too(cli, unseen, tmp_path, subset, distortion):
    (folder := tmp_path / "in").mkdir()
    write_cut(folder, "good", unseen[0].load_audio())
    write_cut(folder, "bad", one(distortion, unseen[0]).load_audio())
    (folder / "metadata.csv").write_text("file,speaker,text\ngood,ann,red\nbad,bob,blue")
    cli("inspect", folder, "--out", tmp_path)
    found = [labels(scored(tmp_path / f"{name}.jsonl.gz")) for name in ("wideband", subset)]
    assert [label[:3] for (label,) in found] == [("good", "red", "ann"), ("bad", "blue", "bob")]


def test_inspect_measures_audio_whose_table_is_damaged(cli, tmp_path):
    (folder := tmp_path / "in").mkdir()
    write_cut(folder, "a", noise())
    (folder / "metadata.csv").write_text("file,start,end,text\na,soon,1,red")
    with pytest.warns(UserWarning, match="no transcripts or speakers.*not a time"):
        assert "Of 1 cuts" in cli("inspect", folder, "--out", tmp_path / "out")
