"""The package's names, which are imported only when something asks for them."""

import re
from functools import cache
from importlib import import_module
from pathlib import Path

import lazy_loader

_STUB = Path(__file__).with_name("__init__.pyi")
public, _, PUBLIC_NAMES = lazy_loader.attach_stub("lhotse_robust", str(_STUB))

_REGISTERING_MODULES = {
    "cuts": "delay mixdown",
    "features": "compensated kaldi_plp lp_mfcc plp whisper_fbank",
    "methods.noise": "snsc_mfcc",
}


def register_with_lhotse() -> None:
    """Define every class that a manifest or an extractor's config can name."""
    for module in re.findall(r"from (\.transforms\.\w+)", _STUB.read_text("utf-8")):
        import_module(module, "lhotse_robust")
    for folder, modules in _REGISTERING_MODULES.items():
        for module in modules.split():
            import_module(f"lhotse_robust.{folder}.{module}")


@cache
def import_classes() -> None:
    """Define every class that a stored file or a recipe can name."""
    for module in ("selective", "gated"):  # stored, but not public
        import_module(f"lhotse_robust.methods.detection.{module}")
    for name in filter(lambda name: name[0].isupper(), PUBLIC_NAMES):
        public(name)
