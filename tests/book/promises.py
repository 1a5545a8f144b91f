"""What a roster of the planning chapter promises, against a simulation apart from the library."""

import numpy as np
from commands import rows
from plain_centre import BUSY_TIME, CALLERS, IN_TIME, LOST, simulate

from analysis.compendium.notebook import parameters

CALLS = 300_000  # in each simulation


def ratio(days, top, bottom):
    """For each period, a ratio of two tallies, and four times its standard error."""
    top, bottom = days[..., top], np.broadcast_to(bottom, days.shape[:2])
    mean = bottom.mean(axis=0).clip(1e-9)
    value = top.mean(axis=0) / mean
    return value, 4 * (top - value * bottom).std(axis=0) / mean / np.sqrt(len(days))


def measured(given, roster, calls=CALLS):
    hours = len(roster) * given["period_minutes"] / 60
    count = int(calls / (hours * np.mean(given["calls_per_hour"])))
    days = simulate(given, roster, count, never_closes=len(roster) == 1 or hours % 24 == 0)
    on_duty = 60 * given["period_minutes"] * np.array(roster)
    level, lost = (ratio(days, kind, days[..., CALLERS]) for kind in (IN_TIME, LOST))
    return level, ratio(days, BUSY_TIME, on_duty), lost


def check(given, results, allowance=0.0):
    """`allowance` is for a promise that rests on a simulation."""
    roster = [int(value) for value in results["plan", "servers"]]
    promise, used = np.array(results["plan", "percent_in_time"]) / 100, np.array(roster) > 0
    (level, margin), (occupancy, slack), (lost, doubt) = measured(given, roster)
    assert (promise >= given["target_share"]).all()
    assert (level + margin >= given["target_share"])[used].all()
    assert (abs(level - promise) <= margin + allowance)[used].all()
    assert (occupancy - slack <= given["max_occupancy"])[used].all()
    assert (lost - doubt <= given["max_lost"])[used].all()


def by_quantity(triples):
    found = {}
    for table, quantity, value in triples:
        found.setdefault((table, quantity), []).append(float(value))
    return found


def read_rerun(out):
    results = ((row["table"], row["quantity"], row["value"]) for row in rows(out / "results.csv"))
    return by_quantity(results), (out / "report.html").read_text("utf-8")


def check_rerun(given, out, *said):
    results, report = read_rerun(out)
    assert all(words in report for words in said)
    assert set(results) == {
        ("plan", "servers"), ("plan", "percent_in_time"), ("plan", "scheduled"),
        ("advice", "servers"),
    }  # fmt: skip
    is_exact = "The search was exact" in report
    check(parameters.resolve("planning", given), results, 0 if is_exact else 0.02)
