"""A build uses an executed notebook again only if nothing that it depends on has changed."""

from contextlib import nullcontext
from importlib import metadata

import pytest

from analysis.compendium import sources
from analysis.compendium.command import cli
from analysis.compendium.site import build, cache
from analysis.compendium.sources import BookError


@pytest.fixture
def executions(tmp_path, monkeypatch):
    """In a tiny project, a function that builds and returns the notebooks that it executed."""
    files = "analysis/exact/solver.py", "analysis/compendium/command/cli.py", "book/index.md"
    for name in (*files, "data/published/a.csv", "data/chapters/a.json"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("1")
    paths = [tmp_path / f"notebooks/{name}/{name}.ipynb" for name in "ab"]
    for path in paths:
        path.parent.mkdir(parents=True)
        sources.write(path, {"cells": []})
    for name in ("_config.yml", "_toc.yml"):
        (tmp_path / name).write_text("parts: []")
    ran = []

    def execute(wanted, finished):
        for path in wanted:
            ran.append(path.stem)
            finished(path, sources.read(path))
        return {path: sources.read(path) for path in wanted}

    def render(stage):
        built.was_rendered = (stage / "_build/html").exists()
        built.contents = (stage / "_toc.yml").read_text(), list(stage.glob("book/answers/*"))
        (stage / "_build/html").mkdir(parents=True, exist_ok=True)
        if "broken" in (stage / "book/index.md").read_text():
            raise BookError("a warning")

    def built(*options):
        ran.clear()
        assert cli.main(["build", "--out", str(tmp_path / "site"), *options]) == 0
        return "".join(ran)

    monkeypatch.delenv("CI", raising=False)
    monkeypatch.setattr(sources, "ROOT", tmp_path)
    monkeypatch.setattr(sources, "PACKAGE", tmp_path / "analysis")
    monkeypatch.setattr(sources, "chapters", lambda: {path.stem: [path] for path in paths})
    monkeypatch.setattr(cache, "execute", execute)
    monkeypatch.setattr(build, "_renderer", lambda *_, **__: nullcontext(render))
    assert built() == "ab"
    return built


@pytest.mark.parametrize(
    "file, executed",
    [
        ("book/index.md", ""),
        ("notebooks/a/a.ipynb", "a"),
        ("notebooks/b/helper.py", "b"),
        ("analysis/exact/solver.py", "ab"),
        ("analysis/exact/new.py", "ab"),
        ("data/published/a.csv", "ab"),
        ("data/chapters/a.json", "a"),
        ("analysis/compendium/command/cli.py", ""),
    ],
)
def test_a_changed_file_is_noticed(executions, tmp_path, file, executed):
    with (tmp_path / file).open("a") as opened:
        opened.write(" ")
    assert [executions(), executions()] == [executed, ""]


def test_a_changed_version_is_noticed(executions, tmp_path, monkeypatch):
    (about := tmp_path / "packages/example-1.dist-info/METADATA").parent.mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path / "packages")
    for version in "12":
        about.write_text(f"Name: example\nVersion: {version}\n")
        assert metadata.version("example") == version
        assert [executions(), executions()] == ["ab", ""]


def test_ci_and_the_flag_execute_afresh(executions, monkeypatch):
    assert executions("--fresh") == "ab"
    monkeypatch.setenv("CI", "true")
    assert executions() == "ab"


def test_a_damaged_entry_is_executed_again(executions, tmp_path):
    for entry in (tmp_path / ".site-cache").glob("*.json"):
        entry.write_text("{")
    assert executions() == "ab"


def test_a_notebook_that_reads_a_parameter_from_a_file_is_not_kept(executions, tmp_path):
    cell = {"metadata": {}, "outputs": [{"metadata": {"read": True}}]}
    sources.write(tmp_path / "notebooks/a/a.ipynb", {"cells": [cell]})
    assert [executions(), executions()] == ["a", "a"]


@pytest.mark.parametrize(
    "text, is_kept", [("other words", True), ("# A title", False), ("(an-anchor)=", False)]
)
def test_pages_are_kept_unless_an_edit_shows_on_other_pages(executions, tmp_path, text, is_kept):
    (tmp_path / "book/index.md").write_text(text)
    executions()
    assert executions.was_rendered == is_kept


def test_a_build_that_failed_leaves_no_pages_to_hide_its_warning(executions, tmp_path):
    (tmp_path / "book/index.md").write_text("broken")
    assert cli.main(["build", "--out", str(tmp_path / "site")]) == 2
    (tmp_path / "book/index.md").write_text("mended")
    executions()
    assert not executions.was_rendered


def test_the_model_answers_are_built_only_when_asked_for(executions, tmp_path):
    (tmp_path / "book/answers").mkdir()
    (tmp_path / "book/answers/01.md").write_text("# An answer")
    executions("--answers")
    assert "book/answers/01" in executions.contents[0] and executions.contents[1]
    executions()
    assert executions.contents == ("parts: []", [])
