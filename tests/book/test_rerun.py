"""Every chapter, off its defaults."""

import json
import re
import shlex

import numpy as np
import pytest
import yaml
from commands import copy_of_the_project, retrial, rows, succeeds
from course import ASSIGNMENTS, listed_key, promised
from promises import check_rerun
from pytest import approx

import analysis as rq
from analysis.compendium import page, sources
from analysis.compendium.command import rerun
from analysis.compendium.notebook import parameters, pictures
from analysis.compendium.record import ledger
from analysis.compendium.running.execute import execute

OFF_DEFAULTS = {
    "primer": {"load": 0.4, "retrial_rate": 2, "seed": 5},
    "solver": {"servers": 2, "load": 0.3, "retrial_rate": 5, "tolerances": 0.001},
    "classical": {
        "servers": 3, "load": 0.4, "retrial_rate": 2, "service_scv": 2.5, "retrial_rates": [0.3, 8],
        "customers": 300_000,
    },
    "moiseev2020": {
        "servers": 3, "service_weights": [0.2, 0.3, 0.5], "service_rates": [1, 2, 4],
        "loads": 0.6, "retrial_rates": 2, "centre_servers": 7, "speeds": [1], "bounds": 4,
    },
    "nazarov2023": {
        "servers": 2, "batch_rate": 3, "batch_sizes": 1, "feedback_repeat": 0,
        "feedback_orbit": 0.4, "loads": [0.5, 0.6, 0.7], "retrial_rates": 1,
    },
    "fedorova2015": {
        "phase_generator": [[-1, 1], [2, -2]], "phase_rates": [0, 3], "service_rate": 2,
        "loads": [0.2, 0.8], "retrial_rates": [4, 0.5], "figure_loads": 0.7, "customers": 300_000,
    },
    "shin2013": {
        "servers": 2, "lognormal_scvs": 0.3, "weibull_scvs": [1, 3], "gap_scv": 3,
        "single_server_loads": 0.6, "moments": [2, 14, 300], "other_scvs": [0.4, 3], "loads": 0.5,
        "retrial_rates": 1, "server_counts": 2, "ordinary_loads": 0.6, "gap_law": "gamma",
        "service_law": "lognormal", "simulated_loads": 0.4, "simulated_retrial_rates": "inf",
        "customers": 300_000,
    },
    "klimenok2022": {
        "servers": 2, "service_initial": [1], "service_generator": [[-3]], "arrival_d0": [[-1]],
        "arrival_d": [[1]], "batch_weights": [1, 1], "law_a_initial": [1, 0, 0],
        "law_a_generator": [[-9, 9, 0], [0, -9, 9], [3, 0, -9]], "loads": 0.5,
        "thresholds": [1, 6], "threshold": 4, "speedups": 1, "arrival_loads": 0.3,
        "customers": 300_000,
    },
    "models": {
        "retrial_rate": 2, "sources": 6, "servers": 1, "channels": 4, "guards": 2, "new_calls": 0.7,
        "arrival_rate": 0.3, "failure_rate": 1, "places": 1, "packet_rate": 0.1,
        "slow_retrial_rate": 0.3,
    },
    "tilted": {
        "servers": 2, "service_weights": [0.2, 0.3, 0.5], "service_rates": [1, 2, 4], "load": 0.4,
        "retrial_rate": 1, "loads": 0.7, "retrial_rates": [3, 0.05], "tail": 1e-6,
    },
    "atlas": {"servers": 2, "loads": [0.5, 0.7], "retrial_rates": [0.5, 2], "customers": 300_000},
    "staffing": {
        "calls_per_hour": 60, "handling_sample": [20, 45, 60, 90, 150, 200, 420, 700],
        "patience": "inf", "target_share": 0.9, "servers": 7,
    },
    "planning": {"calls_per_hour": [40, 90, 0, 30], "period_minutes": 30, "handling_mean": 120},
    "storms": {
        "servers": 8, "arrival_rate": 30, "mean_service": 0.1, "service_scv": 0.5, "timeout": 1,
        "attempts": 5, "backoff_factor": 2, "jitter": 1, "queue_places": 200, "horizon": 30,
    },
}  # fmt: skip

# Reads each formula as the report's own MathJax does, and removes it. To draw them is slow.
FAULTY_FORMULAS = """async () => {
  await MathJax.startup.promise;
  const faulty = [];
  for (const formula of document.querySelectorAll(".math")) {
    const read = await MathJax.tex2mmlPromise(
      formula.textContent.trim().slice(2, -2), {display: formula.matches(".block")});
    if (/<merror|mathcolor="red"/.test(read)) faulty.push(formula.textContent);
    formula.remove();
  }
  return faulty;
}"""


def assignment(chapter):
    """The number of the assignment that reruns the chapter, and its parameters, if one does."""
    for number, text in ASSIGNMENTS.items():
        if found := re.search(rf"```sh\nretrial rerun {chapter} (.*) --out \S+\n```", text):
            words = shlex.split(found[1])
            assert set(words[::3]) == {"-p"}
            return number, dict(zip(words[1::3], words[2::3], strict=True))
        assert f"retrial rerun {chapter}" not in text
    return None


def off_defaults(chapter):
    """For a chapter that is not listed above, its first real parameter is a twentieth less."""
    if chapter in OFF_DEFAULTS:
        return OFF_DEFAULTS[chapter]
    real = ((name, p) for name, p in parameters.published(chapter).items() if "float" in p.kind)
    name, parameter = next(real)
    return {name: np.multiply(parameter.default, 0.95).tolist()}


def agrees_with_the_key(number, results):
    """Each value that the assignment points to is one that its key gives for that question."""
    key = listed_key(number)
    half_widths = {"L1_sim": "L1_halfwidth", "PB_sim": "PB_halfwidth"}
    half_widths["seconds_down"] = "seconds_down_half_width"
    values = {(r["table"], r["quantity"], r["case"]): float(r["value"]) for r in results}
    promises = list(promised(number, results))
    assert promises
    for question, quantity, found in promises:
        lines = {name: line for name, line in key.items() if name.startswith(question)}
        assert found, quantity
        for row in found:
            value = float(row["value"])
            if quantity in half_widths:
                theirs = values[row["table"], half_widths[quantity], row["case"]]
                ours = [line for name, line in lines.items() if re.search("simulated|down", name)]
                assert any(abs(value - mean) < half + theirs for mean, half in ours), row
            else:
                assert approx(value, rel=2e-4) in np.concatenate(list(lines.values())).tolist(), row


def clean_rerun(chapter, given, tmp_path, browser_page):
    """Rerun the chapter, read its report, and return its results."""
    (tmp_path / "p.json").write_text(json.dumps(given))
    out = tmp_path / "my run"
    retrial("rerun", chapter, "-f", "p.json", "--out", out, cwd=tmp_path)
    used = yaml.safe_load((out / "parameters.yaml").read_text())
    assert used == parameters.resolve(chapter, given)
    results = rows(out / "results.csv")
    assert list(results[0]) == ["table", "quantity", "case", "value"]

    browser_page.add_init_script("window.MathJax = {startup: {typeset: false}}")
    browser_page.goto((out / "report.html").as_uri())
    assert browser_page.evaluate(FAULTY_FORMULAS) == []
    text = browser_page.inner_text("body")
    assert not re.search(r"does not reproduce|The score|Exercises|\{\w+[:}]|\]\(#|\\\(|\$", text)
    shown, figures = browser_page.locator("img").count(), len(list(out.glob("figures/*.png")))
    assert 0 < shown <= figures and (shown == figures or "Left out" in text)
    assert browser_page.trouble == []
    if chapter == "planning":
        check_rerun(given, out, "open empty", "The search was exact")
    return results


@pytest.mark.parametrize("chapter", [*filter(assignment, sources.chapters())])
def test_an_assignments_command_agrees_with_its_key(chapter, tmp_path, browser_page):
    number, given = assignment(chapter)
    agrees_with_the_key(number, clean_rerun(chapter, given, tmp_path, browser_page))


def shows_printed_values(notebook):
    """Whether a table that a rerun keeps has a column from the paper."""
    kept = [cell for cell in notebook["cells"] if not sources.tags(cell) & {"paper", "book"}]
    return "| printed |" in json.dumps(sources.outputs({"cells": kept}))


@pytest.mark.parametrize("chapter", ledger.papers())
def test_the_papers_own_model_has_printed_values(chapter):
    assert any(shows_printed_values(sources.read(path)) for path in sources.notebooks(chapter))


@pytest.mark.parametrize("chapter", sources.chapters())
def test_every_cell_runs_off_its_defaults(chapter, monkeypatch, tmp_path, browser_page):
    """As under plain papermill: no cell is left out, and a list arrives as the text after -p.

    The cells that a rerun keeps then make its report. test_lessons shows that they need no others.
    """
    given = off_defaults(chapter)

    def every_cell(paths, _, skip):
        typed = {k: str(v) if isinstance(v, list) else v for k, v in given.items()}
        executed = execute(paths, typed)
        for notebook in executed.values():
            assert ledger.results([notebook])
            if chapter in OFF_DEFAULTS:  # these leave the paper's model
                assert not shows_printed_values(notebook)
            notebook["cells"] = [c for c in notebook["cells"] if not sources.tags(c) & set(skip)]
        return executed

    monkeypatch.setattr(rerun, "execute", every_cell)
    clean_rerun(chapter, given, tmp_path, browser_page)


def test_other_parameters_at_the_same_load_are_not_taken_for_the_defaults():
    same_load = {"calls_per_hour": 270, "handling_mean": 360}
    (notebook,) = execute(sources.notebooks("staffing"), same_load).values()
    assert "Not at the book's values" in json.dumps(sources.outputs(notebook))


@pytest.mark.filterwarnings("ignore::analysis.errors.PremiseWarning")
def test_the_papers_model_on_another_grid(tmp_path, browser_page):
    grid = "-p", "loads", "0.6,0.65", "-p", "retrial_rates", "1", "--out", "a"
    succeeds("retrial", "rerun", "moiseev2020", *grid, cwd=tmp_path, LOKY_MAX_CPU_COUNT="2")
    report = (tmp_path / "a/report.html").read_text("utf-8")
    table = re.sub(r"<.*?>|\s+", " ", report[report.index("Table 2") :].split("</table>")[0])
    assert table.split()[-8:-1] == ["printed", "0.6", "1", "0.1287", "0.129", "0.65", "1"]
    kept, left_out = report.split("<h1>Left out</h1>")
    centre = sources.read(sources.notebooks("moiseev2020")[1])
    title = re.search(r"(?m)^# (.*)", sources.source(centre["cells"][0]))[1]
    assert title in left_out and title not in kept, "the call centre has parameters of its own"
    browser_page.goto((tmp_path / "a/report.html").as_uri())
    browser_page.evaluate("MathJax.startup.promise")
    assert browser_page.locator(".math svg").count() >= browser_page.locator(".math").count() > 0

    service = rq.PhaseType.hyperexponential([0.4, 0.6], [0.5, 3])
    queue = rq.RetrialQueue(rq.Arrivals.poisson(3.25), service, 5, 1)
    values = {
        (r["quantity"], r["case"]): float(r["value"]) for r in rows(tmp_path / "a/results.csv")
    }
    distance = rq.kolmogorov(rq.solve(queue).orbit, rq.diffusion(queue).orbit)
    assert values["delta_orbit", "rho=0.65;sigma=1"] == approx(distance, rel=1e-12)

    again = "-f", "a/parameters.yaml", "--out", "b"
    retrial("rerun", "moiseev2020", *again, cwd=tmp_path)
    assert rows(tmp_path / "b/results.csv") == rows(tmp_path / "a/results.csv")


def test_a_warning_reaches_the_report_and_the_terminal(tmp_path, capsys):
    too_short = "-p", "loads", "0.99", "-p", "retrial_rates", "1", "-p", "customers", "1e4"
    retrial("rerun", "fedorova2015", *too_short, "--out", "a", cwd=tmp_path)
    for text in (capsys.readouterr().err, (tmp_path / "a/report.html").read_text("utf-8")):
        assert "AccuracyWarning: the orbit changes too slowly" in text


def test_a_users_names_break_neither_the_saved_notebook_nor_the_report(tmp_path, browser_page):
    lengths = np.random.default_rng(1).exponential(180, 1200).round(1)
    heading = r"cost $$a$$ \(b\)"
    (tmp_path / "log.csv").write_text("\n".join([heading, *map(str, lengths)]))
    small = "-p", "handling_sample", "log.csv", "-p", "calls_per_hour", "40"
    retrial("rerun", "staffing", *small, "--out", "équipe 😀", cwd=tmp_path)
    out = (tmp_path / "équipe 😀").rename(tmp_path / "moved")
    saved = {}
    exec(sources.code(sources.read(out / "staffing.ipynb"), "injected-parameters"), saved)
    assert saved["handling_sample"] == "handling_sample.csv" and saved["calls_per_hour"] == 40
    assert (out / saved["handling_sample"]).exists()
    browser_page.goto((out / "report.html").as_uri())
    browser_page.evaluate("MathJax.startup.promise")
    assert heading in browser_page.inner_text("body") and browser_page.locator(".math svg").count()


def test_a_figure_is_known_by_its_data():
    def drawn(height, **style):
        ax = page.axes()
        ax.plot([0, 1], [0, 1], **style)
        ax.bar([0], [height[0]])
        ax.fill_between([0, 1], [0, height[1]])
        ax.imshow([[0, height[2]]])
        return pictures.digest(ax.figure)

    assert drawn([1, 1, 1]) == drawn([1 + 1e-12, 1, 1], color="red")
    assert len({drawn(height) for height in [np.ones(3), *(1 + np.eye(3) / 1000)]}) == 4


def save(path, old, new):
    """Edit a line of a notebook's parameters cell, as a reader would in JupyterLab."""
    notebook = sources.read(path)
    (cell,) = [cell for cell in notebook["cells"] if "parameters" in sources.tags(cell)]
    cell["source"], count = re.subn(f"(?m)^{old}:.*", new, sources.source(cell))
    assert count == 1
    sources.write(path, notebook)


def test_what_is_reported_is_what_ran_whatever_has_been_saved(tmp_path):
    project = copy_of_the_project(tmp_path)
    notebook = project / "notebooks/nazarov2023/feedback.ipynb"
    save(notebook, "feedback_orbit", "feedback_orbit: float = 0.4")
    save(notebook, "loads", "loads = np.linspace(0.2, 0.8, 2)")
    here = {"cwd": project, "PYTHONPATH": str(project)}
    assert "feedback_orbit = 0.2" in succeeds("retrial", "list", **here).stdout
    given = "-p", "feedback_orbit", "0.2", "-p", "retrial_rates", "2"
    succeeds("retrial", "rerun", "nazarov2023", *given, "--out", "a", **here)
    used = yaml.safe_load((project / "a/parameters.yaml").read_text())
    assert (used["feedback_orbit"], used["loads"]) == (0.2, [0.2, 0.8])
    values = {(r["quantity"], r["case"]): r["value"] for r in rows(project / "a/results.csv")}
    assert float(values["delta_diffusion", "rho=0.2;sigma=2"]) == approx(0.1352, abs=5e-5)
    assert {case for quantity, case in values if quantity == "delta_gaussian"} == {
        "rho=0.2;sigma=2", "rho=0.8;sigma=2",
    }  # fmt: skip
