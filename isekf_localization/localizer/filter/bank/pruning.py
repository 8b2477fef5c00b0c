"""Chooses the hypotheses that stay in the bank."""

from __future__ import annotations

from collections.abc import Hashable

from .priors import BankPriors

# Candidates of one group assume the same faults and reject the same samples, so only the best of
# them is kept. The baseline is alone in this group.
BASELINE_GROUP = object()


def survivors(groups: list[Hashable], scores: list[float], priors: BankPriors) -> list[int]:
    """Return the indices of the candidates to keep, best first.

    These are the best candidate of each group while there is room, and always the baseline.
    """
    ranked = sorted(range(len(scores)), key=scores.__getitem__, reverse=True)
    least_score = scores[ranked[0]] - priors.pruning_margin
    best_of_group: dict[Hashable, int] = {}
    for index in ranked:
        if scores[index] < least_score or len(best_of_group) == priors.max_hypotheses:
            break
        best_of_group.setdefault(groups[index], index)
    best_of_group.setdefault(BASELINE_GROUP, groups.index(BASELINE_GROUP))
    return list(best_of_group.values())
