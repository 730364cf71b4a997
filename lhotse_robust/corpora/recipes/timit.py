"""TIMIT as the LDC ships it, and its free sample."""

from collections import defaultdict
from pathlib import Path

from lhotse import Recording, SupervisionSegment
from lhotse.supervision import AlignmentItem

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES, find_files, read_recording
from lhotse_robust.corpora.manifests import (
    Manifests,
    existing_folder,
    make_part,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import numbered_lines

SAMPLE_TEST_REGIONS = ("dr4", "dr8")  # the sample has no split of its own

# The usual folding of the 61 labels onto 38 phones and silence. None is silence.
PHONE_FOLDING: dict[str, str | None] = {
    **dict.fromkeys(["h#", "pau", "epi", "q", "bcl", "dcl", "gcl", "pcl", "tcl", "kcl"]),
    **{"ao": "aa", "ax": "ah", "ax-h": "ah", "axr": "er", "hv": "hh", "ix": "ih", "el": "l"},
    **{"em": "m", "en": "n", "nx": "n", "eng": "ng", "zh": "sh", "ux": "uw"},
}


def prepare_timit(corpus_dir: PathLike, output_dir: PathLike | None = None) -> Manifests:
    """Return Lhotse manifests for TIMIT's "train" and "test" parts, SA sentences included.

    Supervisions have "word" and "phone" alignments in TIMIT's own labels. The layout may be that of
    the full corpus, `TRAIN/DR1/FCJF0/SA1.WAV` in either letter case, or that of the free sample,
    `dr1-fvmh0/sa1.wav`, whose dialect regions 4 and 8 become the test set. The manifests are also
    written to `output_dir`, if given.
    """
    root = existing_folder(corpus_dir, "TIMIT's TRAIN/ and TEST/")
    sentences: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in find_files(root, (".phn", ".wrd", *AUDIO_SUFFIXES)):
        stem, _, suffix = path.name.lower().partition(".")
        sentences[path.with_name(stem)][suffix] = path
    require(sentences, f"{root} holds no TIMIT files. Give the folder that holds TRAIN/ and TEST/.")
    parts = defaultdict(list)
    for sentence, files in sentences.items():
        region, _, speaker = sentence.parent.name.lower().rpartition("-")
        if region:
            part = "test" if region in SAMPLE_TEST_REGIONS else "train"
        else:
            part = sentence.parents[2].name.lower()
        require(
            part in ("train", "test"),
            f"{sentence} is not in a folder such as TRAIN/<dialect>/<speaker>/ or "
            "TEST/<dialect>/<speaker>/. Restore TIMIT's layout.",
        )
        parts[part].append(_read_sentence(sentence, speaker, files))
    manifests = {name: make_part(parts[name]) for name in ("train", "test") if name in parts}
    return write_manifests("timit", manifests, output_dir)


def _read_sentence(
    sentence: Path, speaker: str, files: dict[str, Path]
) -> tuple[Recording, SupervisionSegment]:
    audio = [path for path in files.values() if path.suffix.lower() in AUDIO_SUFFIXES]
    require(
        audio and {"phn", "wrd"} <= files.keys(),
        f"{sentence} lacks its audio, .PHN or .WRD file. Restore it.",
    )
    recording = read_recording(audio[0], f"{speaker}-{sentence.name}")
    words, phones = (
        _read_alignment(files[kind], recording.sampling_rate) for kind in ("wrd", "phn")
    )
    return recording, whole_supervision(
        recording,
        text=" ".join(word.symbol for word in words),
        speaker=speaker,
        gender=speaker[0],
        language="English",
        alignment={"word": words, "phone": phones},
    )


def _read_alignment(path: Path, rate: int) -> list[AlignmentItem]:
    items = []
    for number, line in numbered_lines(path):
        fields = line.split()
        require(
            len(fields) == 3 and fields[0].isdigit() and fields[1].isdigit(),
            f"{path}, line {number}: expected 'first-sample last-sample label'. Restore the file.",
        )
        first, last = int(fields[0]), int(fields[1])
        items.append(AlignmentItem(fields[2].lower(), first / rate, (last - first) / rate))
    return items
