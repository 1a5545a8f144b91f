"""From a queue or rules to the moves on which the approximations for slow retrials stand."""

import math
from functools import lru_cache

import numpy as np

from analysis.chain import outlook, rooms
from analysis.chain.blocks import Blocks, irreducible
from analysis.chain.coverage import require_exponential_retrials
from analysis.chain.moves import BlockMoves, ListedMoves, Moves
from analysis.chain.walk import Walk
from analysis.errors import ModelError
from analysis.model.checks import Array
from analysis.model.markov import classes
from analysis.model.queue import RetrialQueue
from analysis.model.rules import Rules, State, shown

NEGLIGIBLE = 36  # a distribution is followed until it has fallen by exp(-36) from its peak

Model = RetrialQueue | Blocks | Rules

#: For the steps that the three approximations share, as they are often compared on one queue.
keep_the_last = lru_cache(maxsize=1)


def moves_of(model: Model, method: str) -> Moves:
    """The moves of its levels, or a refusal in the name of this method."""
    if isinstance(model, Rules):
        try:
            return _listed(model)
        except _Unfreezable as reason:
            raise ModelError(f"{method} does not cover these rules: {reason}; use solve") from None
    if not isinstance(model, Blocks):
        require_exponential_retrials(model, method)
    if not model.has_orbit or not model.retrial:
        why = "no rate of attempts per customer" if model.has_orbit else "nobody in its orbit"
        raise ModelError(f"the queue has {why}, so {method} has nothing to slow down; use solve")
    if isinstance(model, Blocks):
        return BlockMoves(irreducible(model))
    return _moves_of_queue(model)


@keep_the_last  # a queue cannot change, as what rules read can
def _moves_of_queue(queue: RetrialQueue) -> BlockMoves:
    if queue.room:
        return rooms.truncated(queue, 1e-8, _with_a_large_orbit)[0]
    return BlockMoves(Blocks.of(queue))


@keep_the_last
def fixed_point(moves: Moves) -> float:
    """The one level above zero at which the drift vanishes."""
    from scipy.optimize import brentq  # slow to import

    levels = drifts = np.empty(0)
    for batch in moves.landmarks():
        levels, drifts = np.r_[levels, batch], np.r_[drifts, moves.frozen(batch).drift]
        if drifts[-1] < 0:
            break
    crossings = np.flatnonzero(np.diff(drifts > 0))
    if len(crossings) > 1:
        near = ", ".join(f"{levels[k + 1]:,.0f}" for k in crossings[:5])
        raise ModelError(f"the drift has several fixed points, near orbits of {near}; use solve")
    if not len(crossings):
        why = "the orbit grows without end" if drifts[0] > 0 else "the orbit is all but empty"
        raise ModelError(f"the drift has no positive fixed point, as {why}; use solve")
    low, high = levels[crossings[0]], levels[crossings[0] + 1]
    return float(brentq(lambda i: moves.frozen_at(i).drift, low, high, xtol=1e-300, maxiter=2000))


def _with_a_large_orbit(blocks: Blocks, _: float) -> tuple[BlockMoves, Array]:
    """The moves, and the room's distribution while the orbit is far above its mean."""
    moves = BlockMoves(blocks)
    at = moves.frozen_at(centre := fixed_point(moves))
    deviation = math.sqrt(-at.coefficient / (2 * at.slope))
    return moves, np.bincount(blocks.waiting, moves.frozen_at(centre + 3 * deviation).shape)


class _Unfreezable(Exception):
    """Why the levels of some rules mean nothing while the orbit is frozen."""


def _listed(rules: Rules) -> ListedMoves:
    """The moves of every level that matters, from the states that the rules really reach."""
    walk, top = outlook.walked(rules, depth=1.25 * NEGLIGIBLE)
    while not walk.is_whole and walk.next_level <= top:
        if walk.size >= outlook.PATIENCE:
            _frozen_levels(walk)  # which may know a better reason to refuse than their number
        outlook.further(walk, top, least=top)
    return ListedMoves(*_frozen_levels(walk))


def _frozen_levels(walk: Walk) -> list[Array]:
    """The level, source, target, jump and rate of each move, between numbered phases."""
    is_recurrent, level, source, target, rate = outlook.recurrent_chain(walk)
    kept = is_recurrent[source]
    source, target, rate = source[kept], target[kept], rate[kept]
    numbers: dict[State, int] = {}
    phase = np.zeros(len(level), dtype=int)
    for k in np.union1d(source, target).tolist():
        phase[k] = numbers.setdefault(walk.states[k][1:], len(numbers))
    names, jump = list(numbers), level[target] - level[source]
    if not jump.any():
        state = shown(walk.states[is_recurrent.argmax()])
        raise _Unfreezable(f"the orbit comes to rest, in the state {state}")
    is_present = np.bincount(level[source]) > 0
    if not is_present.all():
        raise _Unfreezable(f"in the long run the orbit is never of size {is_present.argmin()}")
    is_low = level[source] <= 0.75 * len(is_present)
    for what, values in (("phase", phase[target]), ("size of jump", jump)):
        if not walk.is_whole and not (is_old := np.isin(values, values[is_low])).all():
            state = shown(walk.states[source[is_old.argmin()]])
            raise _Unfreezable(f"even the state {state} brings a new {what}, so levels differ")

    columns = _completed(level[source], phase[source], phase[target], jump, rate)
    _require_one_class(names, *columns[:3])
    return columns


def _completed(level: Array, source: Array, target: Array, *rest: Array) -> list[Array]:
    """A frozen level can lead to a phase that it lacks. That has the moves of its nearest level."""
    size = max(source.max(), target.max()) + 1
    height, columns = level.max() + 1, [level, source, target, *rest]
    order = (source * height + level).argsort(kind="stable")
    keys = (source * height + level)[order]
    for _ in range(size):
        level, source, target = columns[:3]
        missing = np.setdiff1d(target * height + level, source * height + level)
        if not len(missing):
            break
        borrowed = []
        for key in missing:
            beside = keys.take(keys.searchsorted(key) - np.arange(2), mode="clip")
            nearest = min(beside, key=lambda k: (k // height != key // height, abs(k - key)))
            borrowed.append(order[slice(*keys.searchsorted([nearest, nearest + 1]))])
        more = [column[np.concatenate(borrowed)] for column in columns]
        more[0] = np.repeat(missing % height, list(map(len, borrowed)))
        columns = [np.r_[old, new] for old, new in zip(columns, more, strict=True)]
    return columns


def _require_one_class(names: list[State], level: Array, source: Array, target: Array) -> None:
    nodes, ends = np.unique(level * len(names) + [source, target], return_inverse=True)
    here, there = ends.reshape(2, -1)
    label, is_closed = classes(here, there, len(nodes))
    firsts = np.sort(nodes[np.unique(label, return_index=True)[1][is_closed]])
    levels, phases = np.divmod(firsts, len(names))
    if len(twice := np.flatnonzero(np.diff(levels) == 0)):
        one, other = (shown((int(levels[k]), *names[phases[k]])) for k in twice[0] + np.arange(2))
        raise _Unfreezable(f"while the orbit is frozen, {one} and {other} cannot reach each other")
