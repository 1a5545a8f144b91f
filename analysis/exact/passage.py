"""One step down of the level recursion: from G_(i+1) to T_i and G_i.

The letters are those of the lesson on the solver (notebooks/solver/recursion.ipynb), and a name in
brackets is the anchor of an equation there. This file is [equation-solver-passage]:

    C_i = A_i + B G_(i+1)    the rates of the chain censored to level i
    T_i = (-C_i)^-1          its mean time in each state, until it falls
    G_i = T_i i sigma U      the distribution of the state in which it falls

It differs from the lesson in two ways.

* Of T_i and G_i we find only the rows that B uses. A row is a *channel*, a way of rising into the
  level: the state landed in, and how many more levels the batch will climb. A batch climbs one
  level at a time, so single products do the work of [equation-solver-batches].
* i sigma U stands for every way down, with abandonment and a constant retrial rate. Its row sums
  are called `falling`.

A matrix may also be a stack of those of several levels.
"""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv

from analysis.chain.banded import Banded
from analysis.chain.blocks import Blocks
from analysis.chain.matrices import dense_rows, entries, from_entries, multiplier, row_sums
from analysis.model.checks import Array

# With so few states, and two more for each channel, censoring to the core costs more than it saves.
SMALL = 32


class Passage:
    """What happens from a rise into level i until the orbit first falls below i.

    Attributes:
        B: the rates from each state into each channel.
        climb: a batch that has further to go passes into the next channel of the next level.
        G_truncated: G_(J+1) = I, since at the truncation level a rise changes only the state.
        core: the states from which or into which the orbit can rise.
    """

    def __init__(self, blocks: Blocks) -> None:
        size, rises = blocks.size, [entries(block) for block in blocks.up]
        sources, targets, rates = map(np.concatenate, zip(*rises, strict=True))
        landing = np.unique(targets)
        channel = [
            k * len(landing) + landing.searchsorted(to) for k, (_, to, _) in enumerate(rises)
        ]
        channels = len(rises) * len(landing)
        self.B = from_entries(sources, np.concatenate(channel), rates, (size, channels))
        self.climb = np.eye(channels, k=-len(landing))
        self.G_truncated = _unit_rows(np.tile(landing, len(rises)), size)
        self.core = Core(blocks, np.union1d(sources, targets), landing, self.B, self.climb)

        self._falling = row_sums(blocks.down), blocks.constant_falling
        self._down = multiplier(blocks.down)
        self._constant_down = multiplier(blocks.constant_down) if blocks.constant_retrial else None

        self._is_small = size <= SMALL + 2 * channels and self.core.size > 1
        if self._is_small:
            self._A, self._B = blocks.local.toarray(), self.B.toarray()
            self._minus_landed, self._ones = -_unit_rows(landing, size), np.ones(size)

    def rates_at(self, levels: Array) -> tuple[Array, Array]:
        """For each level: `falling` as a column, and the diagonal of the core's banded system."""
        falling = levels[..., None] * self._falling[0] + self._falling[1]
        return falling[..., None], self.core.diagonal(falling)

    def mean_times(self, G_above: Array, falling: Array, diagonal: Array) -> Array:
        """T_i from G_(i+1)."""
        if not self._is_small or G_above.ndim > 2:
            return self.core.mean_times(G_above, falling, diagonal)
        C = self._A + self._B.dot(G_above)
        _sum_diagonal(C, falling, self._ones)
        rows = self._minus_landed
        if climbing := len(G_above) - len(rows):  # such a batch starts where it comes back down
            rows = np.concatenate([rows, -G_above[:climbing]])
        return _divide(rows, C)

    def first_passage(self, T: Array, i: Any) -> Array:
        """G_i from T_i."""
        G = i * self._down(T)
        return G + self._constant_down(T) if self._constant_down else G

    def onward(self, T: Array) -> Array:
        """T_i B of [equation-solver-entering], with the batches that climb on."""
        return T[..., self.core.states] @ self.core.B_c + self.climb


class Core:
    """T_i by censoring once more, to the core (c) from the states outside it (o).

    This is [equation-solver-core]:

        X = C_co (-C_oo)^-1             the mean times outside, per unit of time in the core
        C_core = C_cc + X C_oc          the rates of the chain censored to the core
        T_cc = (-C_core)^-1
        T_co = T_cc X

    Below the rows of the core, X has one for each batch that climbs past the level. That row
    holds the mean times from when the chain comes back down, until it reaches the core or falls.
    """

    def __init__(self, blocks: Blocks, core: Array, landing: Array, B: Any, climb: Array) -> None:
        size, passing = blocks.size, climb[len(landing) :]
        self.size, self._passing = len(core), len(passing)
        self.states: Any = slice(core[0], core[-1] + 1) if np.ptp(core) < len(core) else core
        self.B_c = dense_rows(B, core)
        self._A = np.vstack([dense_rows(blocks.local, core), np.zeros((len(passing), size))])
        self._B = np.vstack([self.B_c, passing])
        self._I, self._ones = np.eye(len(self._B), len(core)), np.ones(len(core))
        self._minus_landed = -_unit_rows(core.searchsorted(landing), len(core))

        self._in_core, self._outflow = np.bincount(core, minlength=size) > 0, blocks.outflow
        rows, columns, rates = entries(blocks.local)
        outside = ~self._in_core[rows]
        C_o = Banded([from_entries(rows[outside], columns[outside], rates[outside], (size, size))])
        self._solve_banded = C_o.solver(C_o.packed([1]))

    def diagonal(self, falling: Array) -> Array:
        """The diagonal of the banded system, which has the rows of I in the core, and else -C."""
        return np.where(self._in_core, 1.0, self._outflow + falling)

    def mean_times(self, G_above: Array, falling: Array, diagonal: Array) -> Array:
        """T_i from G_(i+1)."""
        k, core = self.size, self.states
        dot: Any = np.ndarray.dot if G_above.ndim == 2 else np.matmul  # the first starts sooner
        C_c = self._A + dot(self._B, G_above)

        # One banded solve gives X in the outside columns, and C_cc + X C_oc in those of the core.
        XI = self._solve_banded(diagonal, C_c)
        if len(self._I) == 1:  # as in the lesson, C_core is a number: minus the rate of falling
            XI[..., core] = 1.0
            XI /= dot(XI, falling)
            return XI
        returns = XI[..., core].copy()
        XI[..., core] = self._I  # now it is (X, I)

        C_core = returns[..., :k, :]
        _sum_diagonal(C_core, dot(XI[..., :k, :], falling), self._ones)
        if not self._passing:
            T_cc = _divide(self._minus_landed, C_core)
            return dot(T_cc, XI)

        # A batch that climbs past spends time outside first, and enters the core where it returns.
        landed = np.broadcast_to(self._minus_landed, XI.shape[:-2] + self._minus_landed.shape)
        T_cc = _divide(np.concatenate([landed, -returns[..., k:, :]], axis=-2), C_core)
        T = dot(T_cc, XI[..., :k, :])
        T[..., -self._passing :, :] += XI[..., k:, :]
        return T


def _sum_diagonal(C: Array, falling: Array, ones: Array) -> None:
    """[equation-solver-diagonal], in place: a sum of rates, and never a difference."""
    diagonal = C.diagonal(0, -2, -1)
    diagonal.setflags(write=True)  # the view is read-only by default
    diagonal.fill(0)
    diagonal -= C.dot(ones) + falling[..., 0]


def _divide(rows: Array, C: Array) -> Array:
    """rows C^-1, which may overwrite C. For one matrix, LAPACK is quickest without numpy."""
    if C.ndim > 2:
        return np.linalg.solve(C.mT, rows.mT).mT
    return dgesv(C.T, rows.T, overwrite_a=True)[2].T


def _unit_rows(places: Array, size: int) -> Array:
    """These rows of the identity matrix."""
    return (places[:, None] == np.arange(size)).astype(float)
