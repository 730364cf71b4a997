"""How sure a model is of the tokens that it writes."""

import torch


def confidence_of(log_probs: torch.Tensor, tokens: torch.Tensor, blank: int | None) -> float | None:
    """Return the geometric mean of the probabilities of the tokens, which are not the blanks."""
    written = log_probs if blank is None else log_probs[tokens != blank]
    return float(written.mean().exp()) if len(written) else None


class Steps:
    """A logits processor that changes nothing, and notes the best token of each step of a search."""

    def __init__(self) -> None:
        self._steps: list[tuple[torch.Tensor, torch.Tensor]] = []

    def __call__(self, _: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        self._steps.append(scores.log_softmax(-1).max(-1))
        return scores

    def confidences(self, count: int, blank: int | None, end: int | None) -> list[float | None]:
        """Of several beams, the leading one counts."""
        if not self._steps:
            return [None] * count
        log_probs, tokens = (torch.stack(part, 1) for part in zip(*self._steps))
        rows = range(0, len(tokens), len(tokens) // count)
        lengths = [[*tokens[row].tolist(), end].index(end) + 1 for row in rows]
        return [
            confidence_of(log_probs[r, :n], tokens[r, :n], blank) for r, n in zip(rows, lengths)
        ]
