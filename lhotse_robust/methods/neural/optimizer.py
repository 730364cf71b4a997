"""The optimiser of the correcting network."""

import torch

from lhotse_robust.methods.neural.network import Network

MOMENTUM, WEIGHT_DECAY = 0.93, 0.05
ADAM_SHARE = 0.3  # of the learning rate
_ORTHOGONALISING = (3.4445, -4.775, 2.0315)  # Newton-Schulz coefficients, from Jordan et al.


class Optimizer:
    """Muon for the hidden layers and AdamW for the rest. Torch has Muon only from version 2.9."""

    def __init__(self, network: Network, dtype: torch.dtype) -> None:
        self._network, self._dtype = network, dtype
        self._momenta = {weight: torch.zeros_like(weight) for weight in network.hidden_weights()}
        others = [parameter for parameter in network.parameters() if parameter not in self._momenta]
        self._adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=WEIGHT_DECAY)

    def step(self, loss: torch.Tensor, rate: float) -> None:
        self._network.zero_grad(set_to_none=True)
        loss.backward(inputs=list(self._network.parameters()))
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        self._adam.param_groups[0]["lr"] = ADAM_SHARE * rate
        self._adam.step()
        with torch.no_grad():
            for weight, momentum in self._momenta.items():
                momentum.lerp_(weight.grad, 1 - MOMENTUM)
                update = self._orthogonal(weight.grad.lerp(momentum, MOMENTUM).flatten(1))
                weight.mul_(1 - rate * WEIGHT_DECAY).sub_(update.reshape(weight.shape), alpha=rate)

    def _orthogonal(self, matrix: torch.Tensor) -> torch.Tensor:
        """Bring every singular value near one."""
        if len(matrix) > matrix.shape[1]:
            return self._orthogonal(matrix.T).T
        a, b, c = _ORTHOGONALISING
        matrix = (matrix / (matrix.norm() + 1e-12)).to(self._dtype)
        for _ in range(4):
            gram = matrix @ matrix.T
            matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
        return matrix.float()
