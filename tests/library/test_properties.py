"""Seeded random models: batches, feedback, abandonment, thresholds and stiff rates."""

from dataclasses import replace

import numpy as np
import pytest
from models import H2, distance, mixed_queue, random_queue
from pytest import approx

import analysis as rq
from analysis.compendium.record.brute_force import brute_force
from analysis.exact import levels, passage


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_the_brute_force_chain(seed):
    queue = random_queue(seed)
    solution = rq.solve(queue)
    assert distance(solution.joint, brute_force(queue, len(solution.orbit) + 10).joint) < 1e-9


@pytest.mark.parametrize("seed", range(100, 160))
def test_is_a_law_whose_flows_balance(seed):
    queue = random_queue(seed, stiffness=1e5 if seed % 2 else 1, heaviest=0.95)
    solution = rq.solve(queue)
    assert solution.joint.min() >= 0
    assert solution.joint.sum() == approx(1, abs=1e-12)
    assert solution.joint_by_phase.sum(axis=(0, 1)) == approx(queue.arrivals.phase_law, abs=1e-9)
    departures = solution.mean_busy / queue.service.mean * (queue.feedback or rq.Feedback()).leave
    giving_up = queue.abandonment * solution.mean_orbit
    assert departures + giving_up == approx(queue.arrivals.rate, rel=1e-8)


def in_another_time_unit(queue, factor):
    def faster(law):
        return rq.PhaseType(law.initial, law.generator * factor)

    retrial = queue.retrial * factor if queue.threshold is None else faster(queue.retrial)
    return rq.RetrialQueue(
        queue.arrivals.scaled(factor), faster(queue.service), queue.servers, retrial,
        queue.threshold, queue.feedback, queue.abandonment * factor,
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(200, 220))
@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.filterwarnings("ignore::analysis.errors.PremiseWarning")
def test_the_time_unit_changes_nothing(seed, factor):
    queue = random_queue(seed, stiffness=1e3)
    other = in_another_time_unit(queue, factor)
    assert distance(rq.solve(queue).joint, rq.solve(other).joint) < 1e-9
    if queue.threshold is None:
        assert rq.kolmogorov(rq.diffusion(queue).orbit, rq.diffusion(other).orbit) < 1e-8
        times = np.array([0.5, 3])
        waits = rq.waiting_time(other).cdf(times / factor)
        assert waits == approx(rq.waiting_time(queue).cdf(times), abs=1e-6)


@pytest.mark.parametrize("seed", range(300, 360))
def test_the_reported_error_covers_the_real_one(seed):
    queue = random_queue(seed, stiffness=1e3 if seed % 2 else 1, heaviest=0.95)
    if seed % 3 == 0 and queue.threshold is None:
        queue = replace(queue, retrial=queue.retrial / 30)
    reference = rq.solve(queue, tol=1e-13).joint
    for tol in (0.1, 1e-3, 1e-6, 1e-9):
        solution = rq.solve(queue, tol)
        assert distance(solution.joint, reference) - 2e-12 <= solution.truncation_error <= tol


@pytest.mark.parametrize("batch", [[1], [0.5, 0.3, 0.2]])
def test_lanes_side_by_side_give_what_one_lane_does(batch, monkeypatch):
    queue = rq.RetrialQueue(rq.Arrivals.poisson(1, batch), H2, 2, 0.004)
    queue = queue.at_load(0.96)
    in_lanes = rq.solve(queue).joint
    assert len(in_lanes) > 24 * levels.WARM_UP
    for warm_up in (1, 10**9):  # lanes that fail their check, and none
        monkeypatch.setattr(levels, "WARM_UP", warm_up)
        assert distance(rq.solve(queue).joint, in_lanes) < 1e-11


@pytest.mark.parametrize("seed", range(400, 440))
def test_a_level_solved_whole_or_by_its_core_gives_the_same_even_in_the_tail(seed, monkeypatch):
    stiff = random_queue(seed, stiffness=1e5, heaviest=0.95, thresholds=False)
    queue, found = stiff if seed % 2 else mixed_queue(seed, places=2), []
    for small in np.inf, -np.inf:
        monkeypatch.setattr(passage, "SMALL", small)
        found.append(rq.solve(queue).joint)
    assert found[0] == approx(found[1], rel=1e-9, abs=0)
