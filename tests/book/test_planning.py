"""Each roster of the planning chapter keeps its promise in a simulation apart from the library."""

import json
from pathlib import Path

import numpy as np
import pytest
from commands import retrial
from promises import CALLS, by_quantity, check, check_rerun, measured, read_rerun
from pytest import approx

from analysis.compendium import sources
from analysis.compendium.notebook import parameters
from analysis.compendium.record import ledger

DAY = Path(__file__).parent / "exports/with_aht.csv"
QUARTERS = {"period_minutes": 15, "handling_mean": 180, "handling_scv": 1}
ALL_NIGHT = {"calls_per_hour": [300] * 48, "period_minutes": 30, "handling_mean": 540}
CASES = {  # test_rerun.py has two more: a peak, and a pause
    "one period": ({"calls_per_hour": 70, "hold_patience": "inf"}, "stationary"),
    "a small cycle": (
        {"calls_per_hour": [6, 20, 45], "period_minutes": 480, "handling_mean": "9:00",
         "handling_scv": 1, "target_time": "2 min"},
        "never close",
    ),
    "a large cycle": (ALL_NIGHT, "The search was by simulation"),
    "limits": (
        {"calls_per_hour": f"{DAY}#Calls", "handling_mean": f"{DAY}#AHT", "handling_scv": 1,
         "hold_places": 3, "max_occupancy": "68%", "max_lost": "1.5%"},
        "share lost</td>",
    ),
    "a sample": (
        {"calls_per_hour": [30, 60], "handling_sample": [5] * 8 + [900], "target_share": 0.845},
        "promised too much, so the search used the sample",
    ),
}  # fmt: skip


def rerun(given, folder):
    (folder / "p.json").write_text(json.dumps(given))
    retrial("rerun", "planning", "-f", "p.json", "--out", "out", cwd=folder)
    return folder / "out"


def test_the_banks_roster():
    stored = ledger.results(map(sources.read, sources.notebooks("planning")))
    results = by_quantity((result.table, result.quantity, result.value) for result in stored)
    check(parameters.resolve("planning", {}), results)


@pytest.mark.parametrize("name", CASES)
def test_a_rerun_keeps_its_promise(name, tmp_path):
    given, said = CASES[name]
    check_rerun(given, rerun(given, tmp_path), said)


def test_a_roster_that_is_given_gets_credit_for_the_next_shift(tmp_path):
    given = QUARTERS | {"calls_per_hour": [160, 350, 100], "agents": [9, 20, 11]}
    results, report = read_rerun(rerun(given, tmp_path))
    assert results["plan", "percent_in_time"][0] == approx(80.65, abs=0.05)
    assert results["plan", "servers"] == [9, 20, 11] and "the roster that you gave" in report
    (level, margin), *_ = measured(parameters.resolve("planning", given), [9, 20, 11])
    assert (abs(level - np.array(results["plan", "percent_in_time"]) / 100) < margin).all()


def test_the_simulation_exposes_a_roster_that_counts_on_an_empty_start():
    given = parameters.resolve("planning", ALL_NIGHT)
    (level, margin), *_ = measured(given, [40, 48, *[50] * 46], CALLS / 2)
    assert level[0] + margin[0] < 0.6 and level[10:].mean() > 0.78


@pytest.mark.parametrize("calls, is_long", [(3000, False), (100_000, True)])
def test_a_long_search_is_announced_before_any_notebook_starts(calls, is_long, capsys):
    parameters.check("planning", parameters.resolve("planning", {"calls_per_hour": [calls] * 24}))
    assert ("This may take about" in capsys.readouterr().err) == is_long
