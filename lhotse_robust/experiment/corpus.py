"""A recipe's corpus: its training, held-out and test cuts."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import CutSet
from lhotse.cut import Cut

from lhotse_robust.corpora.manifests import Manifests, to_cuts
from lhotse_robust.corpora.recipes.an4 import prepare_an4
from lhotse_robust.corpora.recipes.fsdd import prepare_fsdd
from lhotse_robust.corpora.recipes.synthetic import prepare_synthetic_digits
from lhotse_robust.corpora.recipes.timit import PHONE_FOLDING, prepare_timit
from lhotse_robust.corpora.sources import read_speech
from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.reading import audio_of
from lhotse_robust.cuts.sampling import sample_lasting
from lhotse_robust.dsp.noise import amplitude_of
from lhotse_robust.errors import require, require_choice
from lhotse_robust.experiment.recipe import CorpusSpec
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.measuring.conditions import find_path
from lhotse_robust.measuring.versions import AudioVersions
from lhotse_robust.recognition.transcripts import speaker_of, with_unique_ids, words_of
from lhotse_robust.transforms.applying import resample_cut


@dataclass(frozen=True)
class KnownCorpus:
    prepare: Callable[[Path], Manifests]
    description: str
    recognizer: dict[str, Any] = field(default_factory=dict)
    units: str = "words"
    generated: bool = False
    folding: dict[str, str | None] = field(default_factory=dict)


LANGUAGE_FILES = {"lexicon": "lexicon.txt", "grammar": "lm.arpa"}  # that a corpus folder may hold
KNOWN_CORPORA = {
    "an4": KnownCorpus(
        prepare_an4,
        "AN4 (Carnegie Mellon University)",
        {"lexicon": "etc/an4.dic", "grammar": "etc/an4.lm"},
    ),
    "fsdd": KnownCorpus(prepare_fsdd, "the Free Spoken Digit Dataset", {"grammar": "isolated"}),
    "timit": KnownCorpus(prepare_timit, "TIMIT", units="phones", folding=PHONE_FOLDING),
    "timit-sample": KnownCorpus(
        prepare_timit, "the LDC's free sample of TIMIT", units="phones", folding=PHONE_FOLDING
    ),
    "synthetic-digits": KnownCorpus(
        prepare_synthetic_digits,
        "SYNTHETIC digits (eSpeak NG), with test voices unseen in training",
        {"grammar": "loop"},
        generated=True,
    ),
}


@dataclass
class Corpus:
    description: str
    parts: dict[str, list[Cut]]  # "train" and "test"
    units: str
    recognizer: dict[str, Any]  # defaults that suit it
    folders: list[Path]  # where the recipe's relative paths are looked up
    folding: dict[str, str | None] = field(default_factory=dict)  # of phone labels
    has_phone_transcripts: bool = False


def load_corpus(spec: CorpusSpec, folders: list[Path], workspace: Path) -> Corpus:
    if spec.name == "manifests":
        require(spec.train and spec.test, "Give the corpus a name, or train and test manifests.")
        paths = {"train": str(spec.train), "test": str(spec.test)}
        parts = {name: read_speech(find_path(path, folders)) for name, path in paths.items()}
        corpus = Corpus(f"{spec.train} and {spec.test}", {}, "words", {}, folders)
    elif spec.name not in KNOWN_CORPORA:
        corpus, parts = _from_folder(spec, folders)
    else:
        known = KNOWN_CORPORA[spec.name]
        name = spec.folder or spec.name
        root = workspace / spec.name if known.generated else find_path(name, folders)
        manifests = known.prepare(root)
        parts = {name: to_cuts(manifests[name]) for name in ("train", "test") if name in manifests}
        corpus = Corpus(
            known.description, {}, known.units, known.recognizer, [root, *folders], known.folding
        )
    corpus.units = spec.units or corpus.units
    require_choice(corpus.units, ("words", "phones"), "units")
    for name in ("train", "test"):
        cuts = with_unique_ids(mono_cuts(parts.get(name, [])))
        corpus.parts[name] = [_conform(cut, spec) for cut in cuts]
        require(corpus.parts[name], f"The corpus has no {name} utterances. Check its folder.")
    if spec.test_speakers:
        # A recipe's accents are composed, and a Kaldi directory's may not be.
        spelt = {unicodedata.normalize("NFC", name): name for name in _pooled(corpus.parts)[1]}
        tested = [spelt.get(name, name) for name in spec.test_speakers]
        corpus.parts = _parted_by_speaker(corpus.parts, tested)
    if spec.test_seconds is not None:
        require(spec.test_seconds > 0, "Give more than 0 test_seconds.")
        corpus.parts["test"] = sample_lasting(corpus.parts["test"], spec.test_seconds)
    return corpus


def _from_folder(spec: CorpusSpec, folders: list[Path]) -> tuple[Corpus, dict[str, CutSet]]:
    if not any((folder / spec.name).is_dir() for folder in folders):
        require_choice(spec.name, KNOWN_CORPORA, "corpus or folder")
    root = find_path(spec.name, folders)
    require(
        not (spec.folder or spec.train or spec.test),
        f"The corpus is the folder {root}. Leave the keys folder, train and test out.",
    )
    require(
        (root / "train").is_dir() and (root / "test").is_dir(),
        f"{root} must hold the folders train and test. Arrange the corpus so.",
    )
    files = {key: str(root / f) for key, f in LANGUAGE_FILES.items() if (root / f).exists()}
    parts = {name: read_speech(root / name) for name in ("train", "test")}
    return Corpus(spec.name, {}, "words", files, [root, *folders]), parts


def folds_of(corpus: Corpus, count: int) -> list[Corpus]:
    """Return corpora that between them test every speaker once, each training on the others."""
    if count == 1:
        return [corpus]
    _, speakers = _pooled(corpus.parts)
    require(
        count <= len(speakers),
        f"The corpus has {len(speakers)} speakers, too few for {count} folds. Give fewer.",
    )
    return [
        replace(corpus, parts=_parted_by_speaker(corpus.parts, speakers[fold::count]))
        for fold in range(count)
    ]


def _pooled(parts: dict[str, list[Cut]]) -> tuple[list[Cut], list[str]]:
    taken = {cut.id for cut in parts["train"]}
    test = [cut.with_id(f"test-{cut.id}") if cut.id in taken else cut for cut in parts["test"]]
    cuts = parts["train"] + test
    return cuts, sorted({speaker_of(cut) for cut in cuts})


def _parted_by_speaker(parts: dict[str, list[Cut]], tested: list[str]) -> dict[str, list[Cut]]:
    cuts, speakers = _pooled(parts)
    for speaker in tested:
        require_choice(speaker, speakers, "speaker in test_speakers:")
    require(set(speakers) - set(tested), "test_speakers names everyone. Leave some to train on.")
    return {
        "train": [cut for cut in cuts if speaker_of(cut) not in tested],
        "test": [cut for cut in cuts if speaker_of(cut) in tested],
    }


def fingerprint_cuts(cuts: list[Cut] | CutSet) -> str:
    """Return a key that changes with the manifests and with the content of their audio files."""
    versions = AudioVersions()
    return fingerprint([(repr(cut.to_dict()), versions.of(cut)) for cut in cuts])


def _conform(cut: Cut, spec: CorpusSpec) -> Cut:
    words_of(cut)  # fail now, not after training
    if spec.level_db is not None:
        level = float(np.sqrt(np.mean(audio_of(cut) ** 2)))
        require(level > 0, f"Cut {cut.id} is silent, so it has no level. Remove it.")
        cut = cut.perturb_volume(amplitude_of(spec.level_db) / level, affix_id=False)
    return resample_cut(cut, spec.sampling_rate or cut.sampling_rate)
