"""A torch module's parameters as arrays that a step can store."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import torch

from lhotse_robust.errors import require

ModuleT = TypeVar("ModuleT", bound=torch.nn.Module)


def weights_of(module: torch.nn.Module) -> dict[str, np.ndarray]:
    """In half precision, which halves the file."""
    return {name: p.detach().half().contiguous().numpy() for name, p in module.named_parameters()}


def with_weights(build: Callable[[], ModuleT], weights: dict[str, np.ndarray]) -> ModuleT:
    """Return a frozen module. Only sizes must match, since a layer may be stored flattened."""
    with torch.random.fork_rng([]):  # making layers draws random numbers
        module = build().requires_grad_(False)
    for name, parameter in module.named_parameters():
        require(
            name in weights and weights[name].size == parameter.numel(),
            f"The stored weights do not fit their network, at {name}. Copy or fit the step again.",
        )
        parameter.copy_(torch.tensor(weights[name]).reshape(parameter.shape))
    return module
