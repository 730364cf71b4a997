"""The kinds of `seed`: those that fix a cut's draws, and those that draw anew, as in Lhotse."""

import json
import numbers
import random
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import torch
from lhotse.dataset.dataloading import get_rank

from lhotse_robust.errors import require

if TYPE_CHECKING:
    Generator: TypeAlias = (
        random.Random | np.random.Generator | np.random.RandomState | torch.Generator
    )
    Seed: TypeAlias = int | str | Generator | None
else:  # recipes and stored files are checked against this
    Seed = int | str | None

_NUMPY = (np.random.Generator, np.random.RandomState, np.random.BitGenerator)


def is_fixed(seed: Any) -> bool:
    """Tell whether a cut gets the same draws every time. The seed's text then decides them."""
    if isinstance(seed, int | str):
        return seed not in ("trng", "randomized")
    is_module = seed is random or seed is np.random
    return not (
        seed is None or is_module or isinstance(seed, (random.Random, torch.Generator, *_NUMPY))
    )


def check_seed(seed: Any) -> None:
    require(
        not is_fixed(seed) or isinstance(seed, str) or " at 0x" not in str(seed),
        f"A {type(seed).__name__} cannot be a seed. Give an integer to repeat the draws, or None, "
        "'trng', 'randomized' or a random generator to draw anew.",
    )


def storable(seed: Any) -> int | str | None:
    """Return a plain value that acts as the seed does. For a generator, that is no seed."""
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool):
        return int(seed)
    return str(seed) if is_fixed(seed) or isinstance(seed, str) else None


def next_key(seed: Any) -> object:
    """Draw from a seed that is not fixed. Each rank of a training run gets other keys."""
    if seed is None:
        return random.getrandbits(64)
    source = _source_of(seed)
    if hasattr(source, "getrandbits"):
        bits = source.getrandbits(64)
    elif isinstance(source, torch.Generator):
        bits = torch.randint(2**62, (), generator=source, device=source.device).item()
    else:
        bits = source.random_raw() if hasattr(source, "random_raw") else source.random()
    return bits, get_rank()


def state_of(seed: Any) -> dict[str, Any]:
    """Return the state of a seed that is not fixed, as plain values."""
    source = _source_of(seed)
    if isinstance(source, random.SystemRandom):
        return {}
    if hasattr(source, "getstate"):
        return {"random": source.getstate()}
    if isinstance(source, torch.Generator):
        return {"torch": source.get_state().tolist()}
    state = source.state if hasattr(source, "state") else source.get_state(legacy=False)
    return {"numpy": json.loads(json.dumps(state, default=np.ndarray.tolist))}


def restore(seed: Any, state: dict[str, Any]) -> None:
    """Undo `state_of`. A checkpoint from a run with another kind of seed changes nothing."""
    source = _source_of(seed)
    if "random" in state and "random" in state_of(seed):
        version, internal, gaussian = state["random"]
        source.setstate((version, tuple(internal), gaussian))
    elif "torch" in state and isinstance(source, torch.Generator):
        source.set_state(torch.tensor(state["torch"], dtype=torch.uint8))
    elif "numpy" in state and hasattr(source, "random_raw"):
        source.state = state["numpy"]
    elif "numpy" in state and "numpy" in state_of(seed):
        source.set_state(state["numpy"])


def _source_of(seed: Any) -> Any:
    if seed is None or isinstance(seed, str):
        return random.SystemRandom() if seed == "trng" else random
    return seed.bit_generator if isinstance(seed, np.random.Generator) else seed
