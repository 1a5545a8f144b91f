"""The tilted approximation of the orbit, which is right in the tail too as retrials slow down."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbsv

from analysis import progress
from analysis.asymptotic import premises
from analysis.asymptotic.freezing import NEGLIGIBLE, Model, fixed_point, keep_the_last, moves_of
from analysis.asymptotic.level_panels import NARROW, Panel, interpolate
from analysis.asymptotic.tilted_level import Tilting, Tilts
from analysis.chain import flows, limits
from analysis.chain.blocks import Blocks
from analysis.chain.moves import BlockMoves, Moves
from analysis.errors import ModelError
from analysis.model.checks import Array
from analysis.model.memory import require_memory
from analysis.model.options import Feedback
from analysis.solution import UNKNOWN, Solution, kolmogorov, mean

WIDEST = 50_000  # keeps the arrays of a panel small
DRIFT = 1e-4  # the most that interpolating over one panel may add to the logarithm of p
UNSETTLED, NOTICEABLE = 0.05, 0.01  # distances by which a correction moves the orbit
TAIL = 1.25  # a factor by which it changes the probability beyond the 99.99% point
PRESSING = 0.03  # a probability of the levels whose rises are cut short by a highest one
UNBALANCED = 0.1  # a share of the customers


@dataclass(frozen=True, eq=False, repr=False)
class TiltedSolution(Solution):
    """The tilted distribution. Its `busy` averages the shapes of the levels over the orbit.

    Attributes:
        estimated_error: the Kolmogorov distance by which a second correction would move the
            orbit. While it is small it is near the true error, but it is no bound.
    """

    estimated_error: float


@progress.working("tilting")
def tilted(queue: Model) -> TiltedSolution:
    r"""An approximation for slow exponential retrials that is right in the tail too.

    Level i has the probability p(i) and the *shape* :math:`\psi_i`, a distribution over its
    states. The shapes are those of a chain whose probabilities change by a constant factor from
    level to level, corrected once. Then p follows from the flows between neighbouring levels:

    .. math:: & p(i + 1)\, \psi_{i+1} D_{i+1} \mathbf 1 \\
        & = \sum_{j \ge 0} p(i - j)\, \psi_{i-j} \sum_{k > j} U_k \mathbf 1,

    where :math:`U_k` is ``up[k - 1]``, and :math:`D_i` has the rates at which level i falls.
    Longer falls of `Rules` are summed as the rises are. It is exact for M/M/1.

    Raises:
        ModelError: as `diffusion` does, and if some level has no move up or none down.

    Warns:
        PremiseWarning: if the correction matters and the orbit is not slow beside the arrivals
            and the servers, if a second one would change much, or if the customers do not add up.
    """
    moves = moves_of(queue, "tilted")
    found = tilted_orbit(moves, fixed_point(moves))
    orbit, busy, lost = found.orbit, UNKNOWN, math.nan
    reason = found.doubt or _unsettled(orbit, found.further) or _diverging(found.second)
    if isinstance(moves, BlockMoves):
        blocks, (law, in_orbit) = moves.blocks, found.chain.averages(found.shape, orbit)
        tries = blocks.retrial * in_orbit
        tries += blocks.constant_retrial * (law - orbit[0] * found.shape[0])
        measures = flows.averages(blocks, flows.Rates.of(blocks), law, mean(orbit), tries)
        busy, lost = np.bincount(blocks.busy, law / law.sum()), min(measures.lost, 1.0)
        reason = reason or _unbalanced(blocks, measures)
    if reason:
        premises.fails("tilted", reason)
    orbit = orbit[: np.flatnonzero(orbit > np.exp(-NEGLIGIBLE) * orbit.max())[-1] + 1]
    return TiltedSolution("tilted", orbit.copy(), busy, lost, found.error)


class TiltedOrbit(NamedTuple):
    """The tilted distribution, and what shows how far to trust it."""

    chain: "_TiltedChain"
    shape: Array  # at the chain's nodes, corrected once
    orbit: Array
    second: Array  # a second correction of the shapes,
    further: Array  # the orbit that it would give,
    error: float  # and its distance from `orbit`
    doubt: str | None  # why even the body of `orbit` may be far off


@keep_the_last
@np.errstate(all="ignore")  # `cross` refuses what has overflowed
def tilted_orbit(moves: Moves, peak: float) -> TiltedOrbit:
    """The steps of the method, for moves whose drift vanishes at the level `peak`."""
    chain = _TiltedChain(moves, peak)
    log_rough = chain.cross(chain.tilts.shape)
    shape = _moved(chain.tilts.shape, chain.correction(chain.tilts.shape, log_rough))
    log_orbit = chain.cross(shape)
    second = chain.correction(shape, log_orbit)
    orbit, further = _normalised(log_orbit), _normalised(chain.cross(_moved(shape, second)))

    matters = kolmogorov(orbit, _normalised(log_rough)) > NOTICEABLE
    doubt = premises.long_memory(moves, peak) if matters else None
    error = kolmogorov(orbit, further)
    if not doubt and not error <= UNSETTLED:
        doubt = f"a second correction would still move the tilted orbit by {error:.2g}"
    at_the_top = orbit[chain.levels > moves.ceiling - chain.tilting.rise].sum()
    if at_the_top > PRESSING:
        doubt = f"the orbit is at its limit of {moves.ceiling} for {at_the_top:.0%} of the time"
    return TiltedOrbit(chain, shape, orbit, second, further, error, doubt)


class _TiltedChain:
    """The tilts at some levels, the *nodes*, from which all other levels are interpolated."""

    def __init__(self, moves: Moves, peak: float) -> None:
        limits.require_length(peak)
        if moves.ceiling < 3:
            raise ModelError(f"the orbit never passes {moves.ceiling}, too few to tilt; use solve")

        def panel_from(low: int, width: int) -> Panel:
            return Panel(low, int(min(width, moves.ceiling - low)), moves.is_smooth)

        self.tilting, self.panels = Tilting(moves), [panel_from(0, NARROW // 2)]
        first, likely = self.panels[0].nodes, int(moves.frozen_at(1).shape.argmax())
        found = [self.tilting.tilts(first, (peak + 1) / (first + 1), likely)]
        width, fallen = NARROW, self._fall(self.panels[0], found[0], peak)
        while fallen < NEGLIGIBLE and self.panels[-1].end < moves.ceiling:
            panel = panel_from(self.panels[-1].end, width)
            limits.require_length(panel.low)
            tilts = self._following(found[-1], panel)
            down, up = self.tilting.flows(moves.rates(tilts.level), tilts.shape)
            drift = width * panel.roughness(np.column_stack([down[:, 0], up[:, 0], tilts.z]))
            if drift > DRIFT:
                width //= 2
                continue
            self.panels.append(panel)
            found.append(tilts)
            fallen += self._fall(panel, tilts, peak)
            width = min(width * (4 if drift < DRIFT / 1e4 else 2), WIDEST)
        # One level more, so that every other node has one above.
        self.panels.append(Panel(self.panels[-1].end, 1, False))
        found.append(self._following(found[-1], self.panels[-1]))
        self.tilts = Tilts(*map(np.concatenate, zip(*found, strict=True)))
        self.levels, span = np.arange(self.panels[-1].end), self.tilting.rise + self.tilting.fall
        require_memory(
            32 * len(self.levels) * (span + 3),
            f"{len(self.levels):,} levels with jumps of up to {span - 1}",
            "use solve, or simulate",
        )

    def cross(self, shape: Array) -> Array:
        """The logarithm of p, up to a constant, that makes the flows up and down equal."""
        tilting, count = self.tilting, len(self.levels)
        at_nodes = np.column_stack(tilting.flows(tilting.moves.rates(self.tilts.level), shape))
        table = interpolate(self.panels, np.column_stack([self.tilts.z, at_nodes]), self.levels)
        down, up = np.split(table[:, 1:].T, [tilting.fall])
        # p(i) = q(i) z(1) ... z(i), so that q stays within the range of a double.
        log_scale = np.r_[0, np.log(table[1:, 0]).cumsum()]
        # Row 0 says that q(0) = 1, and row m balances the gap below level m. Level m + k crosses
        # that gap by falling more than k, or by rising at least -k.
        lower, upper = tilting.rise, tilting.fall - 1
        band = np.zeros((2 * lower + upper + 1, count), order="F")
        band[lower + upper, 0] = 1
        for k in range(-lower, upper + 1):
            m = self.levels[max(1, -k) : max(count - max(k, 0), 0)]
            flow = down[k, m + k] if k >= 0 else -up[-k - 1, m + k]
            scale = np.exp(log_scale[m + k] - log_scale[m])
            band[lower + upper - k, m + k] = flow * scale / down[0, m]
        q = dgbsv(lower, upper, band, np.eye(count, 1), overwrite_ab=True)[2][:, 0]
        if not (np.isfinite(q) & (q > 0)).all():
            raise ModelError("the tilted levels are beyond the range of a double; use solve")
        return np.log(q) + log_scale

    def correction(self, shape: Array, log_orbit: Array) -> Array:
        """The change of the shapes that leaves less of each level's balance over."""
        nodes = self.tilts.level

        def neighbour(step: int) -> Array:
            ratio = np.exp(log_orbit.take(nodes + step, mode="clip") - log_orbit[nodes])
            return ratio[:, None] * interpolate(self.panels, shape, nodes + step)

        residuals = self.tilting.residuals(self.tilts, shape, neighbour)
        residuals[-1] = 0
        return self.tilting.corrections(self.tilts, residuals)

    def averages(self, shape: Array, orbit: Array) -> Array:
        """The sums over the levels of p(i) shape(i), and of i p(i) shape(i)."""
        weights = np.array([orbit, self.levels * orbit])
        on_nodes = [panel.on_nodes(weights[:, panel.low : panel.end]) for panel in self.panels]
        return (np.hstack(on_nodes) @ shape).clip(min=0)

    def _following(self, last: Tilts, panel: Panel) -> Tilts:
        """The tilts of a panel, from the guess that z goes on as a power of the level."""
        power = 0.0
        if len(last.z) > 1:
            power = np.log(last.z[-1] / last.z[-2]) / np.log(last.level[-1] / last.level[-2])
        guess = last.z[-1] * (panel.nodes / last.level[-1]) ** power
        return self.tilting.tilts(panel.nodes, guess, last.pivot[-1])

    @staticmethod
    def _fall(panel: Panel, tilts: Tilts, peak: float) -> float:
        """By how much the logarithm of p falls over those levels that are beyond the peak."""
        return -np.log(panel.at(panel.levels[panel.levels > peak], tilts.z)).sum()


def _moved(shape: Array, change: Array) -> Array:
    """A fall by the share c is a division by 1 + c: the same to first order, and positive."""
    shrunk = shape**2 / np.maximum(shape - change, 1e-300)
    better = np.where(change > 0, shape + change, shrunk)
    return better / better.sum(axis=1, keepdims=True)


def _diverging(change: Array) -> str | None:
    """No shape can give up more than all it has. `_moved` would hide a change that asks it to."""
    moved = np.abs(change).sum(axis=1).max() / 2
    if moved <= 1:
        return None
    return f"a second correction would move {moved:.0%} of the probability within one level"


def _unsettled(orbit: Array, further: Array) -> str | None:
    """How a second correction would still change the tail, if it is by much."""
    rare = min(np.searchsorted(orbit.cumsum(), 0.9999) + 1, len(orbit) - 1)
    ratio = (further[rare:].sum() + 1e-300) / (orbit[rare:].sum() + 1e-300)
    if not 1 / TAIL <= ratio <= TAIL:
        return f"a second correction would still change its tail by a factor of {ratio:.2g}"
    return None


def _unbalanced(blocks: Blocks, measures: flows.Measures) -> str | None:
    """Those who are served and those who are lost should be all who arrive."""
    if blocks.queue is None:
        return None
    served = measures.throughput * (blocks.queue.feedback or Feedback()).leave / blocks.arrival_rate
    if abs(served + measures.lost - 1) <= UNBALANCED:
        return None
    return f"it serves {served:.0%} of the customers and loses {measures.lost:.0%}"


def _normalised(log_orbit: Array) -> Array:
    orbit = np.exp(log_orbit - log_orbit.max())
    return orbit / orbit.sum()
