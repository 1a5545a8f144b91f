"""`retrial build`: execute every notebook, and render the site and the PDF."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from analysis import progress
from analysis.compendium import sources
from analysis.compendium.record import ledger
from analysis.compendium.running import folders
from analysis.compendium.running.execute import kill, warm_up
from analysis.compendium.site import cache, refresh, renderer, staging
from analysis.compendium.sources import BookError

Process = subprocess.Popen[str]

PDF = "retrial-queues-reproduced.pdf"
TEX_PACKAGES = (
    "latexmk texlive-xetex texlive-latex-extra texlive-latex-recommended "
    "texlive-fonts-recommended fonts-freefont-otf tex-gyre"
)
BLEMISHES = {  # as TeX's log names them
    "Hyper reference": "links that lead nowhere",
    "Missing character": "characters that the fonts lack",
    r"Overfull \hbox": "lines that run into the margin",
}


def build(out: Path, pdf: bool, fresh: bool = False, answers: bool = False) -> list[str]:
    """Write the book to `out`, and return the verdicts that are not the stored ones.

    Executed notebooks and rendered pages are kept beside `out`. They are not used again if
    `fresh`, or under CI.
    """
    if pdf and not (shutil.which("xelatex") and shutil.which("latexmk")):
        raise BookError(
            "the PDF needs xelatex and latexmk; install TeX Live, MacTeX or MiKTeX, or on Debian "
            f"and Ubuntu: apt-get install --no-install-recommends {TEX_PACKAGES}"
        )
    warm_up()
    kept = out.resolve().with_name(f".{out.resolve().name}-cache")
    fresh = fresh or bool(os.environ.get("CI"))
    with (
        folders.replacing(out) as folder,
        tempfile.TemporaryDirectory() as name,
        _renderer("html", RETRIAL_PDF="1" if pdf else "") as render,
    ):
        draft = Path(name)
        staging.gather(draft, answers)
        paths = [path for pages in sources.chapters().values() for path in pages]
        entries = refresh.store(cache.executed(paths, kept, fresh), draft)
        with staging.stage(draft, kept / "stage", fresh, pdf) as stage:
            render(stage)
            shutil.copytree(stage / "_build/html", folder, dirs_exist_ok=True)
            if pdf:
                shutil.move(_typeset(stage), folder / PDF)
    return ledger.changes(entries)


def _typeset(stage: Path) -> Path:
    latex = stage / "_build/latex"
    shutil.rmtree(latex, ignore_errors=True)
    with _renderer("latex") as render:
        render(stage)
    progress.say("typesetting the PDF")
    latexmk = ["latexmk", "-pdf", "-interaction=nonstopmode", "-halt-on-error", "book.tex"]
    with _started(latexmk, latex) as process:
        _finish(process)
    _warn_of_blemishes((latex / "book.log").read_text("utf-8", "replace"))
    return latex / "book.pdf"


def _warn_of_blemishes(log: str) -> None:
    for words, blemish in BLEMISHES.items():
        if count := log.count(words):
            progress.say(f"Warning: {blemish} in the PDF: {count}")


@contextmanager
def _renderer(builder: str, **environment: str) -> Iterator[Callable[[Path], None]]:
    """A function that renders the book in a folder. Its process gets ready in the meantime."""
    options = ["-q", "-W", "--keep-going", "--builder", builder]
    command = [sys.executable, "-P", renderer.__file__, "build", ".", *options]

    def render(stage: Path) -> None:
        progress.say(f"rendering {builder}")
        _finish(process, json.dumps(str(stage)))

    with _started(command, Path(renderer.__file__).parent, **environment) as process:
        yield render


@contextmanager
def _started(command: list[str], folder: Path, **environment: str) -> Iterator[Process]:
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | environment | {"PYTHONUTF8": "1"},
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        encoding="utf-8", errors="replace",
    ) as process:  # fmt: skip
        try:
            yield process
        finally:
            kill(process)


@progress.working("rendering")
def _finish(process: Process, words: str = "") -> None:
    said, _ = process.communicate(words)
    if process.returncode:
        print(*said.splitlines()[-60:], sep="\n", file=sys.stderr)
        raise BookError("the book could not be rendered; the cause is in the lines above")
