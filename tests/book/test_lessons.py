"""What a machine can check of a chapter that teaches."""

import ast
import builtins
import json
import re
from functools import cache
from pathlib import Path

import pytest

from analysis.compendium import sources
from analysis.compendium.notebook import parameters
from analysis.compendium.site import markup, numbering, refresh

RELEASED = sources.ROOT / "tests/released"
CHAPTERS = sources.chapters()
NUMBERED = cache(numbering.numbered)  # it reads the whole book
pytestmark = pytest.mark.parametrize("chapter", CHAPTERS)


def cells(chapter, kind):
    notebooks = map(sources.read, CHAPTERS[chapter])
    return [
        cell for notebook in notebooks for cell in notebook["cells"] if cell["cell_type"] == kind
    ]


def prose(chapter):
    return "\n\n".join(map(sources.source, cells(chapter, "markdown")))


@cache
def names(code):
    """The names that this code binds, and those that it uses."""
    bound, used = set(), set()
    for node in ast.walk(sources.parsed(code, Path("a notebook"))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else bound).add(node.id)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
            bound.add(node.name)
        elif isinstance(node, ast.alias):
            bound.add(node.asname or node.name.split(".")[0])
        elif isinstance(node, ast.arg):
            bound.add(node.arg)
    return bound, used


def test_numbers_links_and_folds_are_up_to_date(chapter, monkeypatch):
    monkeypatch.setattr(numbering, "numbered", NUMBERED)
    for path, content in refresh.prepared([chapter]).items():
        assert sources.read(path) == content, "run make refresh"


def test_visible_code_is_the_students(chapter):
    for notebook in map(sources.read, CHAPTERS[chapter]):
        known = set(dir(builtins))
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code" and not sources.tags(cell) & sources.FOLDED:
                code = sources.source(cell)
                assert not re.search(r"\.(require|record|amend|compare|Lesson)\(|as_printed", code)
                bound, used = names(code)
                known |= bound
                assert used <= known, code


@pytest.mark.parametrize("dropped", [{"book"}, {"book", "paper"}])
def test_the_code_that_a_rerun_keeps_needs_none_that_it_drops(chapter, dropped):
    for notebook in map(sources.read, CHAPTERS[chapter]):
        known = set(dir(builtins))
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code" and not sources.tags(cell) & dropped:
                bound, used = names(sources.source(cell))
                known |= bound
                assert used <= known, sources.source(cell)


def test_the_text_is_plain_markdown(chapter):
    myst = r"```\{|:::|\{(cite|eq|ref|term|doc)[:\w]*\}`|^\([\w-]+\)=|^\$\$ \(|\\%"
    assert not re.findall(myst, prose(chapter), re.MULTILINE)
    assert "$$" not in markup.EQUATION.sub("", prose(chapter)), "give $$ a line of its own"


def test_tables_and_figures_have_numbers(chapter):
    shown = [output for cell in cells(chapter, "code") for output in cell["outputs"]]
    texts = ["".join(output.get("data", {}).get("text/markdown", "")) for output in shown]
    for text in [*texts, *map(sources.source, cells(chapter, "markdown"))]:
        assert len(re.findall(r"^\| *:?--", text, re.MULTILINE)) == text.count("</a>**Table"), text
    for output, after in zip(shown, [*texts[1:], ""], strict=True):
        assert "image/png" not in output.get("data", {}) or "</a>**Figure" in after


def test_every_figure_is_read_for_the_reader(chapter):
    for label in sources.index(chapter)["numbers"]:
        assert "-figure-" not in label or f"#{label})" in prose(chapter), label


def test_what_a_rerun_keeps_refers_to_nothing_that_it_drops(chapter):
    everything = cells(chapter, "markdown") + cells(chapter, "code")
    dropped = [cell for cell in everything if sources.tags(cell) & {"paper", "book"}]
    gone = set(re.findall(r'<a id=\\"([\w-]+)', json.dumps(dropped)))
    gone &= set(sources.index(chapter)["numbers"])
    for cell in cells(chapter, "markdown"):
        if cell not in dropped:
            assert not gone & {link["label"] for link in markup.LINK.finditer(sources.source(cell))}


def test_there_is_a_summary_and_there_are_exercises(chapter):
    text = prose(chapter)
    exercises = re.findall(r"^### Exercise [\d.]+: (.*)", text, re.MULTILINE)
    assert len(exercises) == text.count(markup.SOLUTION) >= 5
    assert sum("(pen and paper)" in title for title in exercises) >= 2
    assert "\n## Summary" in text and "\n## Further reading" in text


def test_the_parameters_reach_the_end_of_each_notebook(chapter):
    for notebook in map(sources.read, CHAPTERS[chapter]):
        stored = [output.get("metadata", {}) for output in sources.outputs(notebook)]
        (used,) = [metadata["parameters"] for metadata in stored if "parameters" in metadata]
        declared = parameters.declared_in(notebook)
        assert used == {name: parameters.fingerprint(p.default) for name, p in declared.items()}


def test_released_parameters_keep_their_notebooks_and_defaults(chapter):
    for path, released in sources.read(RELEASED / "parameters.json").items():
        if path.split("/")[1] == chapter:
            declared = parameters.declared_in(sources.read(sources.ROOT / path))
            assert {name: declared[name].default for name in released} == released


def test_no_two_cells_of_a_notebook_share_an_id(chapter):
    for path in CHAPTERS[chapter]:
        ids = [cell["id"] for cell in sources.read(path)["cells"]]
        assert len(ids) == len(set(ids)), path.name
