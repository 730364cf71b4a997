"""Test sets as other toolkits and people have them. Each word is a tone of half a second."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from lhotse import CutSet
from lhotse.utils import fastcopy

import lhotse_robust as lr
from lhotse_robust.measuring.utterances import read_utterances
from tests.support import RATE, tone, write_cut

PITCHES = {".": 0, "red": 500, "été": 1000, "blue": 1500, "green": 2000}
TEXTS = {"a": "red été", "b": "blue"}
TALK = "red été . . blue green . ."


def speak(text):
    return np.concatenate([tone(PITCHES[word], 0.5) for word in text.split()])


def hear(cut):
    audio, names = cut.load_audio()[0], {hertz: word for word, hertz in PITCHES.items()}
    frames = audio[: len(audio) // 800 * 800].reshape(-1, 800)
    pitches = (round(20 * np.abs(np.fft.rfft(frame)).argmax(), -2) for frame in frames)
    return " ".join(dict.fromkeys(names[hertz] for hertz in pitches if hertz in names and hertz))


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".wav"):
            soundfile.write(folder / name, speak(content), RATE)
        else:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def read(path, part=None):
    """Return the texts, after checking that each belongs to its audio, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        cuts = read_utterances(path, part=part, is_test=True)
    texts = [s.text for cut in cuts for s in cut.supervisions if s.text is not None]
    assert texts in ([], list(map(hear, cuts)))
    return texts, " ".join(str(w.message).replace(str(path), "") for w in caught)


def json_lines(key, prefix="", **more):
    return "\n".join(
        json.dumps({key: f"{prefix}{n}.wav", "text": t, **more}) for n, t in TEXTS.items()
    )


CLIPS = {f"clips/{name}.wav": text for name, text in TEXTS.items()}
TABLES = {
    "manifest.json": json_lines("audio_filepath", "clips/", duration=0.99),
    "manifests/test_manifest.json": json_lines("audio_filepath", "../clips/"),
    "test.json": json.dumps(
        [{"path": f"{n}.wav", "sentence": t} for n, t in TEXTS.items()], indent=1
    ),
    "valid.json": json.dumps({n: {"wav": f"{n}.wav", "words": t} for n, t in TEXTS.items()}),
    "validated.tsv": "client_id\tpath\tsentence\nx\ta.wav\tred été\ny\tb.wav\tblue",
    "librivox-test-clean.csv": "wav_filename,wav_filesize,transcript\na.wav,1,red été\nb.wav,1,blue",
    "clips/metadata.jsonl": json_lines("file_name"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TABLES)
def test_a_table_in_the_folder_or_in_its_place(tmp_path, name, encoding):
    write(tmp_path, {**CLIPS, name: TABLES[name].replace("\n", "\r\n").encode(encoding)})
    assert read(tmp_path) == read(tmp_path / name) == ([*TEXTS.values()], "")


def test_a_table_may_name_the_files_of_its_transcripts(tmp_path):
    write(
        tmp_path, {**CLIPS, "t/1.txt": "red été", "metadata.csv": "file,text\na,t/1.txt\nb,t/2.txt"}
    )
    with pytest.raises(lr.RobustError, match=r"line 3: the transcript t/2\.txt is a missing file"):
        read(tmp_path)
    assert read(write(tmp_path, {"t/2.txt": "blue"})) == ([*TEXTS.values()], "")


def test_a_nemo_duration_counts_from_the_start(tmp_path):
    row = {"audio_filepath": "talk.wav", "duration": 1, "text": "red été"}
    texts, said = read(write(tmp_path, {"talk.wav": TALK, "manifest.json": json.dumps(row)}))
    assert (texts, "duration" in said) == (["red été"], True)


SPLITS = {"train": "red", "validation": "blue", "test": "green"}


def parquet(rows):
    arrow, content = pytest.importorskip("pyarrow"), io.BytesIO()
    pytest.importorskip("pyarrow.parquet").write_table(arrow.Table.from_pylist(rows), content)
    return content.getvalue()


def packed(text):
    soundfile.write(content := io.BytesIO(), speak(text), RATE, format="FLAC")
    audio = {"bytes": content.getvalue(), "path": "../same.flac"}
    return parquet([{"id": 7, "audio": audio, "end_time": 99.0, "transcription": text}])


LAYOUTS = {
    "audio folder": lambda p, t: {
        f"{p}/x.wav": t,
        f"{p}/metadata.csv": f"file_name,text\nx.wav,{t}",
    },
    "text files": lambda p, t: {f"{p}/x.wav": t, f"{p}/x.txt": t},
    "tables": lambda p, t: {f"{t}.wav": t, f"{p}.tsv": f"path\tsentence\n{t}.wav\t{t}"},
    "parquet": lambda p, t: {f"data/{p}-00000-of-00001.parquet": packed(t)},
    "parquet tables": lambda p, t: {
        f"{p}/x.wav": t,
        f"{p}/metadata.parquet": parquet([{"file_name": "x.wav", "text": t}]),
    },
}


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_splits_are_never_pooled_unawares(tmp_path, layout):
    for part, text in SPLITS.items():
        write(tmp_path, LAYOUTS[layout](part, text))
    texts, said = read(tmp_path)
    assert (texts, "test, train, validation. Only test is used" in said) == (["green"], True)
    assert read(tmp_path, "validation") == (["blue"], "")
    assert sorted(read(tmp_path, "all")[0]) == ["blue", "green", "red"]
    with pytest.raises(lr.RobustError, match="Did you mean 'validation'"):
        read(tmp_path, "valid")
    with pytest.warns(UserWarning, match="They are pooled"):
        assert len(read_utterances(tmp_path)) == 3


def test_untranscribed_splits_and_languages(tmp_path):
    write(
        tmp_path,
        {f"{language}/{p}/x.wav": t for language in ("de", "en") for p, t in SPLITS.items()},
    )
    assert "splits in each of ['de', 'en'], which are pooled" in read(tmp_path)[1]
    assert len(read_utterances(tmp_path / "en", part="test")) == 1


@pytest.mark.parametrize(
    "table",
    [
        "file,begin_time,end_time,text\ntalk,2,3,blue green",
        "file,start_ms,end_ms,text\ntalk,2000,3000,blue green",
    ],
)
def test_other_names_for_times(tmp_path, table):
    assert read(write(tmp_path, {"talk.wav": TALK, "metadata.csv": table})) == (["blue green"], "")


def test_a_null_is_no_transcript_and_a_second_column_is_named(tmp_path):
    rows = [
        {"file": f"{n}.wav", "text": t, "raw_text": "x"} for n, t in [("a", None), ("b", "blue")]
    ]
    write(tmp_path, {**CLIPS, "metadata.jsonl": "\n".join(map(json.dumps, rows))})
    with pytest.warns(UserWarning, match=r"\['raw_text'\] are not used"):
        assert [cut.supervisions[0].text for cut in read_utterances(tmp_path)] == [None, "blue"]


def test_a_transcript_that_overhangs_its_cut_is_named(tmp_path):
    cut = write_cut(tmp_path, "talk", speak(TALK), text=TALK)
    with pytest.warns(UserWarning, match="reaches beyond the audio"):
        read_utterances([cut.truncate(duration=2)])


def test_shar_whole_by_shard_and_damaged(tmp_path, cli):
    cuts = [write_cut(tmp_path, name, speak(text), text=text) for name, text in TEXTS.items()]
    (folder := tmp_path / "shar").mkdir()
    CutSet.from_cuts(cuts).to_shar(folder, {"recording": "flac"}, shard_size=1)
    assert read(folder) == ([*TEXTS.values()], "")
    assert read(folder / "cuts.000001.jsonl.gz") == (["blue"], "")
    cli("distort", folder, tmp_path / "out.jsonl", "BandLimit: {high_hz: 4000}")
    assert read(tmp_path / "out.jsonl") == ([*TEXTS.values()], "")
    with (folder / "recording.000001.tar").open("r+b") as archive:
        archive.truncate(600)
    with pytest.raises(lr.RobustError, match=r"000001\.tar is damaged"):
        read(folder)


def textgrid(tiers, short=False):
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "xmin = 0", "xmax = 4"]
    lines += [f"size = {len(tiers)}", "item []:"]
    for name, labels in tiers.items():
        lines += ["item [1]:", 'class = "IntervalTier"', f'name = "{name}"', "xmin = 0", "xmax = 4"]
        lines += [f"intervals: size = {len(labels)}"]
        for index, label in enumerate(labels):
            start, end = (4 * n / len(labels) for n in (index, index + 1))
            lines += ["intervals [1]:", f"xmin = {start:e}", f"xmax = {end}", f'text = "{label}"']
    return "\n".join(line.partition("= ")[2] if short else line for line in lines)


WORDS = TALK.replace(".", "sil").split()
TIMED = {
    "talk.srt": "1\n00:00:00,000 --> 00:00:01,000\n<i>red</i>\nété\n\n"
    "2\n0:00:02.0 --> 00:00:04,500 X1:9\n{\\an8}- ANN: blue green\n",
    "talk.en-GB.vtt": "WEBVTT\n\nNOTE a\nnote\n\nintro\n00:00.000 --> 00:01.000 align:start\n"
    "<v Ann>red &eacute;té\n\nNOTE more\n\nnext cue\n00:02.000 --> 00:03.000\nblue green",
    "talk.vtt": "WEBVTT\n\n00:00.000 --> 00:01.000\n \nred<00:00:00.500><c> été</c>\n\n"
    "00:01.000 --> 00:02.000\nred été\n \n\n00:02.000 --> 00:03.000\nred été\nblue green",
    "stm/all.stm": ";; a comment\ntalk 1 ann 0 1 <o,f0,female> red été\n"
    'talk\t1\tbob\t2,0\t3,0\t"<o,f0>"\tblue green',
    "talk.en.srt": "1\n0:00,0 --> 0:01,0\nJane Smith: red été\n\n"
    "2\n0:02,0 --> 0:03,0\n[SPEAKER_01]: blue green",
    "talk.ctm": "\n".join(f"talk A {n / 2} 0.5 {word} 0.9" for n, word in enumerate(WORDS)),
    "talk.TextGrid": textgrid({"ann": ["red été", "", "", ""], "bob": ["", "", "blue green", ""]}),
    "aligned/talk.textgrid": textgrid({"words": WORDS}, short=True),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", TIMED)
def test_a_timed_transcript(tmp_path, name, encoding):
    write(tmp_path, {"talk.wav": TALK, name: TIMED[name].replace("\n", "\r\n").encode(encoding)})
    assert read(tmp_path) == (["red été", "blue green"], "")
    if "aligned" not in name:
        assert read(tmp_path / "talk.wav") == read(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "texts", "said"),
    [
        (
            "stm",
            "talk 1 a 0 1 red été\ntalk 1 x 1 4 ignore_time_segment_in_scoring",
            ["red été"],
            "marked",
        ),
        ("stm", "talk 1 a 0 1 red\ntalk 1 b 0.2 1 { été / @ }", ["red  été"], "overlap"),
        (
            "TextGrid",
            textgrid({"phones": ["r", "e", "d", "x"], "words": WORDS}),
            2,
            "not ['phones']",
        ),
        ("TextGrid", textgrid({"en": ["a b"], "fr": ["c d"]}), [], "same speech"),
        ("TextGrid", textgrid({"words": WORDS})[:-30], [], "cut short"),
        ("srt", "1\n00:00:02,000 --> 00:00:01,000\nred", [], "line 2: its times"),
        ("srt", "1\n00:00:00,000 --> 00:00:01,000\nred\n\n2\n00:02 to 00:03\nblue", [], "line 6"),
        ("ctm", "talk 1 x 0.5 red", [], "line 1: its times"),
    ],
)
def test_what_is_odd_in_a_timed_transcript_is_said(tmp_path, name, content, texts, said):
    found, warned = read(write(tmp_path, {"talk.wav": TALK, f"talk.{name}": content}))
    assert len(found) == (texts if isinstance(texts, int) else len(texts))
    assert said in warned


def test_an_stm_counts_channels_from_one_and_must_fit_its_audio(tmp_path):
    write_cut(tmp_path, "call", [speak("red"), speak("blue")])
    write(tmp_path, {"call.stm": "call 1 a 0 0.5 red\ncall 2 b 0 0.5 blue"})
    assert read(tmp_path) == (["red", "blue"], "")
    texts, said = read(write(tmp_path, {"call.stm": "call 1 a 60 61 red"}))
    assert (texts, "line 1: the channel or the times lie outside" in said) == ([], True)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("clips/a.eaf", "<xml/>"),
        ("clips/a.json", '{"segments": []}'),
        ("clips/labels.csv", "clip,said\na.wav,red été\nb.wav,blue"),
        ("clips/text", "a red été\nb blue"),
        ("clips/Transcripts 2024.docx", ""),
        ("metadata.csv", "file,text\nclips/a.wav,red été"),
        ("txt/speaker/a.txt", "red été"),
        ("labels/a.txt", "red été"),
        ("clips/a_ref.txt", "red été"),
        ("clips/hypotheses/a.txt", "red été"),
        ("clips/a.txt", "0.000000\t0.500000\tred\n0.500000\t1.000000\tété"),
    ],
)
def test_a_transcript_that_is_not_used_is_named(tmp_path, name, content):
    write(tmp_path, {**CLIPS, name: content, "clips/README.txt": "a b c", "other.csv": "x,y"})
    texts, said = read(tmp_path / "clips")
    assert (texts, f"are not used: {[name.removeprefix('clips/')]}" in said) == ([], True)


def test_a_table_that_may_be_a_models_output_does_not_replace_the_transcripts(tmp_path):
    guesses = "file,text\na,wrong\nb,wrong"
    write(tmp_path, {**CLIPS, "test_predictions.csv": guesses})
    assert read(tmp_path)[0] == []
    write(tmp_path, {"test.csv": guesses, "clips/a.txt": "red été", "clips/b.txt": "blue"})
    texts, said = read(tmp_path)
    assert (texts, "test.csv" in said) == ([*TEXTS.values()], True)


def test_a_second_transcript_and_a_manifests_supervisions_are_named(tmp_path):
    write(tmp_path, {"talk.wav": TALK, **{name: TIMED[name] for name in ("talk.srt", "talk.ctm")}})
    assert "are not used: ['talk.ctm']" in read(tmp_path)[1]
    (tmp_path / "talk.ctm").unlink()
    lr.prepare_folder(tmp_path, tmp_path / "out")
    assert "folder_supervisions_all" in read(tmp_path / "out/folder_recordings_all.jsonl.gz")[1]


def test_restore_keeps_a_subtitled_file_whole(tmp_path, cli):
    write(tmp_path / "in", {"talk.wav": TALK, "talk.srt": "1\n0:00,0 --> 0:01,0\nred"})
    lr.compensate(lr.Fbank()).to_yaml(tmp_path / "idle.yaml")
    for source in ("in", "in/talk.wav"):
        cli("restore", tmp_path / source, tmp_path / "out", "--extractor", tmp_path / "idle.yaml")
        assert soundfile.info(tmp_path / "out/talk.wav").duration == 4


CUES = "WEBVTT\n\n00:00.000 --> 00:01.000\n{}\n\n00:02.000 --> 00:03.000\n{}\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("talk.txt", "0.00 1.00 A: red été\n2.00 3.00 B: blue green"),
        ("talk.transcript.vtt", CUES.format("Lee, Ann: red été", "Bo (Guest): blue green")),
        ("talk-en-US.vtt", CUES.format("ann: red été", "bo ray: blue green")),
        ("talk.stm", "talk 1 a 0 1 { red / { x / y } } été (talk-0-1)\ntalk 1 a 2 3 blue green"),
        (
            "talk.ctm",
            "t 1 0 1 red\nt 1 * * <ALT_BEGIN>\nt 1 .5 .5 été\nt 1 * * <ALT>\nt 1 .5 .5 x\n"
            "t 1 * * <ALT_END>\nt 1 2 .5 blue\nt 1 2.5 .5 green",
        ),
        (
            "metadata.csv",
            "my_file_name,text,speaker,start,end\ntalk,Agent: red été, Ann,0,1\n"
            'talk,"[""blue"", ""green""]",Bo,2,3',
        ),
    ],
)
def test_transcripts_as_vendors_write_them(tmp_path, name, content):
    assert read(write(tmp_path, {"talk.wav": TALK, name: content}))[0] == ["red été", "blue green"]


def test_captions_keep_what_only_looks_like_markup(tmp_path):
    texts = ["NOTE how a<b and c>d", "-5 < 3 and 6 > 4"]
    write(tmp_path, {"talk.wav": TALK, "talk.vtt": CUES.format(*texts)})
    assert [s.text for s in lr.prepare_folder(tmp_path)["all"]["supervisions"]] == texts


def test_only_the_supervised_speech_of_a_cut_is_scored(tmp_path):
    cut = write_cut(
        tmp_path, "talk", speak("red . green . . . . blue . green green"), text="Agent: red"
    )
    first = fastcopy(cut.supervisions[0], duration=0.5)
    cut.supervisions = [first, fastcopy(first, id="b", start=3.5, text="Caller: blue")]
    texts, warned = read([cut])
    assert (texts, "no supervision covers" in warned) == (["red", "blue"], True)


def test_a_table_may_count_channels_from_one(tmp_path):
    write_cut(tmp_path, "call", [speak("red"), speak("blue")])
    write(tmp_path, {"metadata.csv": "file,channel,text\ncall,1,red\ncall,2,blue"})
    assert read(tmp_path) == (["red", "blue"], "")
    texts, warned = read(write(tmp_path, {"metadata.csv": "file,channel,text\ncall,1,blue"}))
    assert (texts, "1 is the right side" in warned) == (["blue"], True)


def test_a_recording_in_several_formats_counts_once(tmp_path):
    write(tmp_path, {"a.wav": "red", "a.txt": "red", "flac/.keep": ""})
    for name in ("a.flac", "flac/a.flac", "a.sph.wav"):
        soundfile.write(tmp_path / name, speak("blue"), RATE)
    assert read(tmp_path)[0] == ["red"]
    assert read(write(tmp_path, {"metadata.csv": "file,text\na.flac,blue"}))[0] == ["blue"]


def test_fleurs_and_aishell(tmp_path):
    row = '9\t1.wav\t"Red," été.\tred été\tr e d | é t é |\t16000\tFEMALE'
    clips = {f"audio/test/{n}.wav": "red été" for n in (1, 2)}
    fleurs = write(tmp_path / "fr", {**clips, "test.tsv": f"{row}\n{row.replace('1.', '2.')}"})
    assert read(fleurs) == read(fleurs / "test.tsv") == (2 * ["red été"], "")
    listed = {"transcript/aishell_transcript_v0.8.txt": "S1W1  red\nS2W1 blue"}
    aishell = write(tmp_path / "zh", {"wav/test/S1/S1W1.wav": "red", **listed})
    for folder in (aishell, aishell / "wav/test"):
        texts, warned = read(folder)
        assert (texts, "['S2W1']" in warned) == (["red"], True)


@pytest.mark.parametrize("name", ["my_{}/x", "train_test_split/{}/x", "2024{}/x", "clip-{}-1"])
def test_a_split_may_be_named_anywhere_in_a_name(tmp_path, name):
    for part, text in SPLITS.items():
        write(tmp_path, {f"{name.format(part)}.{suffix}": text for suffix in ("wav", "txt")})
    assert (read(tmp_path)[0], read(tmp_path, "train")[0]) == (["green"], ["red"])


def test_missing_shards_are_named(tmp_path):
    write(tmp_path / "hub", {"test-00000-of-00002.parquet": packed("red")})
    assert "['test-00001-of-00002.parquet']" in read(tmp_path / "hub")[1]
    cuts = CutSet.from_cuts(write_cut(tmp_path, n, speak(t), text=t) for n, t in TEXTS.items())
    for size in (None, 1):
        (folder := tmp_path / f"shar{size}").mkdir()
        cuts.to_shar(folder, {"recording": "flac"}, shard_size=size)
        assert read(folder) == ([*TEXTS.values()], "")
    (folder / "cuts.000001.jsonl.gz").unlink()
    assert "['cuts.000001.jsonl.gz']" in read(folder)[1]


def test_the_cache_is_made_again_or_its_remedy_is_named(tmp_path, monkeypatch):
    path = write(tmp_path, {"set.parquet": packed("red")}) / "set.parquet"
    unpacked = Path(read_utterances(path)[0].recording.sources[0].source)
    unpacked.write_bytes(bytes(unpacked.stat().st_size))
    assert read(path) == (["red"], "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(path))
    with pytest.raises(lr.RobustError, match="set XDG_CACHE_HOME"):
        read(path)
