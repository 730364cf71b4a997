"""The language and the task that a Whisper was saved with."""

from pathlib import Path
from typing import Any

from lhotse_robust.errors import require
from lhotse_robust.models.folders import json_in

SAVED_SETTINGS = "generation_config.json"
# Transformers saves a language by its code, or by one of its English names.
_NAMES = """
    af=afrikaans am=amharic ar=arabic as=assamese az=azerbaijani ba=bashkir be=belarusian
    bg=bulgarian bn=bengali bo=tibetan br=breton bs=bosnian ca=catalan=valencian cs=czech
    cy=welsh da=danish de=german el=greek en=english es=spanish=castilian et=estonian eu=basque
    fa=persian fi=finnish fo=faroese fr=french gl=galician gu=gujarati ha=hausa haw=hawaiian
    he=hebrew hi=hindi hr=croatian ht=haitian_creole=haitian hu=hungarian hy=armenian
    id=indonesian is=icelandic it=italian ja=japanese jw=javanese ka=georgian kk=kazakh km=khmer
    kn=kannada ko=korean la=latin lb=luxembourgish=letzeburgesch ln=lingala lo=lao lt=lithuanian
    lv=latvian mg=malagasy mi=maori mk=macedonian ml=malayalam mn=mongolian mr=marathi ms=malay
    mt=maltese my=myanmar=burmese ne=nepali nl=dutch=flemish nn=nynorsk no=norwegian oc=occitan
    pa=punjabi=panjabi pl=polish ps=pashto=pushto pt=portuguese ro=romanian=moldavian=moldovan
    ru=russian sa=sanskrit sd=sindhi si=sinhala=sinhalese sk=slovak sl=slovenian sn=shona
    so=somali sq=albanian sr=serbian su=sundanese sv=swedish sw=swahili ta=tamil te=telugu
    tg=tajik th=thai tk=turkmen tl=tagalog tr=turkish tt=tatar uk=ukrainian ur=urdu uz=uzbek
    vi=vietnamese yi=yiddish yo=yoruba yue=cantonese zh=chinese=mandarin
"""
CODES = {
    name.replace("_", " "): entry.split("=")[0]
    for entry in _NAMES.split()
    for name in entry.split("=")
}


def saved_prompt(folder: Path) -> tuple[str | None, str]:
    added = json_in(folder / "tokenizer.json")["added_tokens"]
    return prompt_in(json_in(folder / SAVED_SETTINGS), {t["content"]: t["id"] for t in added})


def describe_prompt(language: str | None, task: str) -> str:
    translating = ", translating" if task == "translate" else ""
    return f"language {language or 'detected in each utterance'}{translating}"


def prompt_in(saved: dict[str, Any], vocabulary: dict[str, int]) -> tuple[str | None, str]:
    """Return the code of the language, or None to detect it, and "transcribe" or "translate"."""
    tokens = {index: token.strip("<|>") for token, index in vocabulary.items()}
    forced = {place: tokens.get(index) for place, index in saved.get("forced_decoder_ids") or []}
    if not (saved.get("language") or saved.get("task")):  # as older versions save them
        task = "translate" if forced.get(2) == "translate" else "transcribe"
        return CODES.get(forced.get(1) or ""), task
    name = str(saved.get("language") or "").lower().strip("<|>")
    require(
        not name or name in CODES,
        f"it was saved with the unknown language {name!r}. Give --language.",
    )
    return CODES.get(name), saved.get("task") or "transcribe"
