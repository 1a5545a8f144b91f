"""The tilted approximation, against closed forms and the exact solution."""

import math
import pickle
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from models import H2, mixed_queue, mmc, random_queue
from papers import fedorova, klimenok, moiseev, nazarov, switching
from pytest import approx
from scipy import stats

import analysis as rq
from analysis.chain.banded import Band


def tail_ratio(exact, found):
    """The approximate over the true probability beyond the 99.99% point."""
    rare = np.searchsorted(exact.orbit.cumsum(), 0.9999) + 1
    return found.orbit[rare:].sum() / exact.orbit[rare:].sum()


@pytest.mark.parametrize("rho, sigma", [(0.1, 1e6), (0.5, 1), (0.99, 10), (0.9, 1e-5)])
def test_it_is_exact_for_one_exponential_server(rho, sigma):
    found = rq.tilted(mmc(rho, retrial=sigma))
    i, size = np.arange(len(found.orbit)), rho / sigma
    idle, busy = (stats.nbinom.pmf(i, size + n, 1 - rho) for n in (0, 1))
    exact = (1 - rho) * idle + rho * busy
    likely = exact > 1e-15
    assert found.orbit[likely] == approx(exact[likely], rel=1e-4, abs=0)
    assert found.busy == approx([1 - rho, rho], rel=1e-6)
    assert found.lost == 0


PAPERS = [
    *product([moiseev], [0.6, 0.7, 0.8, 0.9], [2, 1, 0.5, 0.2, 0.1], [0.01]),
    *product([nazarov], [0.2, 0.5, 0.7, 0.9], [2, 1, 0.5, 0.1, 0.05], [0.002]),
    *product([fedorova], [0.7, 0.8, 0.9, 0.95], [1], [0.001]),
]


@pytest.mark.parametrize("model, rho, sigma, most", PAPERS)
def test_it_beats_the_diffusion_on_the_grids_of_the_papers(model, rho, sigma, most):
    blocks = rq.Blocks.of(model(rho, sigma))
    exact, found = rq.solve(blocks, 1e-8), rq.tilted(blocks)
    with warnings.catch_warnings(action="ignore", category=rq.PremiseWarning):
        rival = rq.kolmogorov(exact.orbit, rq.diffusion(blocks).orbit)
    assert rq.kolmogorov(exact.orbit, found.orbit) < min(most, rival)
    assert rq.kolmogorov(exact.busy, found.busy) < 0.01
    assert tail_ratio(exact, found) == approx(1, abs=0.15)


def test_the_error_falls_faster_than_the_retrial_rate_and_is_estimated():
    errors = []
    for sigma in (0.02, 0.005):
        exact, found = rq.solve(moiseev(0.8, sigma)), rq.tilted(moiseev(0.8, sigma))
        errors.append(rq.kolmogorov(exact.orbit, found.orbit))
        assert found.estimated_error == approx(errors[-1], rel=0.05)
    assert errors[0] > 4 * errors[1]


@pytest.mark.parametrize("seed", range(110, 126))
def test_slow_retrials_make_it_exact_with_any_options(seed):
    queue = random_queue(seed, stiffness=10, thresholds=False)
    if seed % 2:
        queue = mixed_queue(seed)
        room = replace(queue.room, abandonment=2, rejoin=0.5)
        queue = replace(queue.at_load(0.5), room=room, retrial=1, constant_retrial=0.01)
    queue = replace(queue, retrial=0.01, abandonment=queue.abandonment / 100).at_load(0.75)
    exact, found = rq.solve(queue, 1e-7), rq.tilted(queue)
    assert rq.kolmogorov(exact.orbit, found.orbit) < 1e-3
    assert found.busy == approx(exact.busy, abs=1e-4)
    assert found.lost == approx(exact.lost, abs=1e-4)
    assert tail_ratio(exact, found) == approx(1, abs=0.02)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_time_unit_changes_nothing(factor):
    service = rq.PhaseType(H2.initial, factor * H2.generator)
    other = rq.RetrialQueue(rq.Arrivals.poisson(4 * factor), service, 5, 0.5 * factor)
    assert rq.kolmogorov(rq.tilted(other).orbit, rq.tilted(moiseev(0.8, 0.5)).orbit) < 1e-9


def test_a_million_levels_need_few_linear_systems(monkeypatch):
    systems, solve_each = [], Band.solve_each

    def counted(self, weights, *more):
        systems.append(len(weights))
        return solve_each(self, weights, *more)

    normal = rq.gaussian(moiseev(0.9, 7.5e-6))
    monkeypatch.setattr(Band, "solve_each", counted)
    found = rq.tilted(moiseev(0.9, 7.5e-6))
    assert len(found.orbit) > 10**6 > 200 * sum(systems)
    assert found.mean_orbit == approx(normal.centre, rel=1e-4)
    assert found.std_orbit**2 == approx(normal.variance, rel=1e-3)
    assert found.mean_busy == approx(4.5, rel=1e-8)


@pytest.mark.parametrize("rate, servers", [(10, 200), (1e-100, 1)])
def test_blocking_may_be_very_rare(rate, servers):
    erlang = stats.poisson.pmf(np.arange(servers + 1), rate)
    assert rq.tilted(mmc(rate, servers)).busy == approx(erlang, abs=1e-12)


def test_blocks_made_by_hand():
    blocks = rq.Blocks.of(mmc(4.5, 5, 0.1))
    half_give_up = replace(blocks, up=[blocks.up[0] / 2])
    exact, found = rq.solve(half_give_up), pickle.loads(pickle.dumps(rq.tilted(half_give_up)))
    assert rq.kolmogorov(exact.orbit, found.orbit) < 1e-3
    assert found.lost == approx(exact.lost, rel=1e-3)


def rare_long_services(sigma):
    """The body looks settled, since the orbit is nearly always empty, but the tail is far off."""
    service = rq.PhaseType.from_moments(1, 5, 125)
    return rq.RetrialQueue(rq.Arrivals.poisson(1.5), service, 5, sigma)


@pytest.mark.parametrize(
    "queue, why",
    [
        (klimenok(0.3, 0.1), "second correction would still move"),
        (klimenok(0.6, 1), "remember their state"),
        (klimenok(0.3, 10), "remember their state"),
        (switching(1e-4, [0.1, 0.9], 0.01), "remember their state"),
        (mixed_queue(43), "change its tail"),
        (rare_long_services(0.3), "change its tail"),
        (rare_long_services(1), "within one level"),
        (rare_long_services(10), "within one level"),
    ],
)
def test_it_warns_where_it_is_poor(queue, why):
    with pytest.warns(rq.PremiseWarning, match=f"{why}.*use solve"):
        found = rq.tilted(queue)
    assert tail_ratio(rq.solve(queue), found) != approx(1, abs=0.3)


@pytest.mark.parametrize(
    "queue, why",
    [
        (mmc(0.5, retrial=math.inf), "tilted does not cover.*solve"),
        (mmc(0.5, retrial=H2), "tilted does not cover.*solve"),
        (mmc(0.3, retrial=0, constant_retrial=1), "use solve"),
        (mmc(0.9, retrial=1e-9), "too long"),
        ("a queue", "give a RetrialQueue, as tilted"),
    ],
)
def test_refusals(queue, why):
    with pytest.raises(rq.ModelError, match=why):
        rq.tilted(queue)


@pytest.mark.filterwarnings("ignore::analysis.errors.PremiseWarning")
def test_the_work_that_is_kept_for_the_next_method_is_never_stale():
    queue = rq.RetrialQueue(rq.Arrivals.poisson(0.7), rq.PhaseType.exponential(1), 1, 0.1)
    rq.tilted(queue).orbit[:] = 0
    assert rq.tilted(queue).mean_orbit == approx(0.7**2 * 11 / 0.3)

    def moves(i, busy):
        yield load, (i + busy, 1)
        yield 0.1 * i * (1 - busy), (i - 1, 1)
        yield busy, (i, 0)

    load = 0.5
    rules = rq.Rules(moves, start=(0, 0))
    for load in 0.5, 0.7:
        assert rq.tilted(rules).mean_orbit == approx(load**2 * 11 / (1 - load))


def test_a_method_warns_even_if_it_reuses_the_work_of_another():
    queue = rq.RetrialQueue(rq.Arrivals.poisson(16), rq.PhaseType.exponential(1), 20, 5)
    for method in rq.diffusion, rq.gaussian, rq.diffusion:
        with pytest.warns(rq.PremiseWarning, match="from the tilted one"):
            method(queue)
