"""The main line: one IS-EKF that no choice has touched, and that the bank never prunes.

Real receivers fail in ways that no model foresees, so a likelihood can condemn the right answer.
Saturation needs no model of the fault. The main line is therefore never far behind, and a
hypothesis takes its place only when driving with the fixes has borne its changes out.
"""

from __future__ import annotations

from isekf_localization.localizer.filter.bank.hypothesis import SEASONED, Hypothesis
from isekf_localization.localizer.filter.model.context import Context

PROBATION = 30.0  # s of driving with the fixes
# How far it may fall behind one that has given way, one that holds out, and one that is pushed.
FLOOR, HOLDING_FLOOR, PUSHED_FLOOR = 2.0, 6.0, 12.0


def depart(child: Hypothesis, *, concedes: bool = False) -> None:
    """Note that a hypothesis has made a change by choice."""
    child.main_line, child.probation = False, PROBATION
    child.conceded |= concedes


def protect(hypotheses: list[Hypothesis], context: Context, *, may_lead: bool) -> None:
    """Raise its score to the floor, and above a concession that the fixes left unproven."""
    main = next(h for h in hypotheses if h.main_line)
    best = max((h for h in hypotheses if h is not main), key=_score, default=None)
    if not best:
        return
    if not may_lead:
        main.score = min(main.score, best.score - FLOOR)
    if context.blind or not context.strays or not main.trusted:
        return
    if best.conceded and context.outage and main.agreed > SEASONED:
        margin = FLOOR
    elif best.conceded and not context.still:  # wheels that report nothing vouch for nothing
        margin = -FLOOR
    else:
        margin = -PUSHED_FLOOR if best.conceded else -HOLDING_FLOOR
    main.score = max(main.score, best.score + margin)


def renew(ranked: list[Hypothesis], duration: float, moving_time: float, context: Context) -> None:
    """Let each serve its probation. A leader that has done so becomes the main line."""
    for h in ranked:
        if h.modes.compass != "sound":  # it may have followed the compass some of the way
            h.probation, h.conceded = PROBATION, True
        elif _is_calm(h, context):
            h.probation = max(h.probation - (duration if context.blind else moving_time), 0.0)
            h.conceded &= h.probation > 0
    if not ranked[0].probation and _is_calm(ranked[0], context):
        for h in ranked:
            h.main_line = h is ranked[0]


def _is_calm(h: Hypothesis, context: Context) -> bool:
    sound = h.modes.gps == "sound" and (h.modes.wheels == "sound" or context.blind)
    return sound and not (context.outage or h.is_away(context))


def _score(h: Hypothesis) -> float:
    return h.score
