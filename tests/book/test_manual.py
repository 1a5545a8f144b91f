"""The examples of the README and the manual: Python as doctests, and `sh` blocks as commands."""

import doctest
import re
import shlex
import shutil

import pytest
from commands import retrial, succeeds

from analysis.compendium.sources import ROOT

PAGES = {p.name: p.read_text("utf-8") for p in [ROOT / "README.md", *ROOT.glob("book/*.md")]}
# test_rerun.py runs the assignments, and reads their reports.
WITH_COMMANDS = {name for name in PAGES if "```sh" in PAGES[name]} - {"lecturers.md"}


@pytest.mark.parametrize("name", sorted(name for name in PAGES if ">>>" in PAGES[name]))
def test_python_examples(name):
    examples = doctest.DocTestParser().get_doctest(PAGES[name], {}, name, name, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("name", sorted(WITH_COMMANDS))
def test_commands(name, tmp_path):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGES[name], re.DOTALL)).splitlines():
        words = shlex.split(line)
        if words[0] == "retrial":
            retrial(*words[1:], cwd=tmp_path)
        else:
            succeeds(*words, cwd=tmp_path)
        if "--out" in words:
            assert (tmp_path / words[-1] / "report.html").exists()


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"\]\(([^)#]+)", PAGES["README.md"])
    assert links and all((ROOT / link).exists() for link in links)
