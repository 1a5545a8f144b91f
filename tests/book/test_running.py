"""Each notebook gets a kernel of its own, however that is started and however it ends."""

import multiprocessing
import time
from contextlib import suppress

import psutil
import pytest

from analysis.compendium import sources
from analysis.compendium.running import execute, runner
from analysis.compendium.sources import BookError


@pytest.fixture
def notebook(tmp_path):
    def written(code):
        model = sources.read(sources.notebooks("primer")[0])
        sources.write(tmp_path / "a.ipynb", model | {"cells": [sources.unseen_cell("a", code)]})
        return tmp_path / "a.ipynb"

    return written


def printed(executed):
    return "".join(line for output in sources.outputs(executed) for line in output["text"])


def run(path):
    return printed(execute.execute([path])[path])


def test_a_notebook_leaves_nothing_to_the_next(notebook, tmp_path):
    code = "import analysis, helper\nprint(helper.x, hasattr(analysis, 'y'))\nanalysis.y = 1"
    for x in 1, 22:
        (tmp_path / "helper.py").write_text(f"x = {x}")
        assert run(notebook(code)) == f"{x} False\n"


def test_a_kernel_that_dies_is_reported_and_the_next_one_runs(notebook):
    with pytest.raises(BookError, match="a failed: its kernel died"):
        run(notebook("import os; os._exit(1)"))
    assert run(notebook("print(2)")) == "2\n"


def test_a_notebooks_workers_end_with_it(notebook):
    code = "import os\nfrom analysis.compendium import grid\n"
    code += "print(grid(lambda _: os.getpid(), [0], workers=2)[0])"
    worker, deadline = int(run(notebook(code))), time.monotonic() + 30
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(worker).status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline, "it is still running"
            time.sleep(0.05)


def test_a_kernel_starts_where_nothing_can_be_forked(notebook, tmp_path):
    path = notebook("import os; print(os.getcwd(), os.environ['A'])")
    folder = execute._job(path, tmp_path / "jobs", {}, (), {"A": "b"})
    runner.run(folder, multiprocessing.get_context("spawn"))
    assert (folder / "ended").read_text() == ""
    assert printed(sources.read(folder / "out.ipynb")) == f"{tmp_path} b\n"
