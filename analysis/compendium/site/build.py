"""`retrial build`: execute every notebook, and render the site and the PDF."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from analysis import progress
from analysis.compendium import sources
from analysis.compendium.record import ledger
from analysis.compendium.running import folders, runner
from analysis.compendium.site import cache, refresh, staging
from analysis.compendium.sources import BookError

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
    kept = out.resolve().with_name(f".{out.resolve().name}-cache")
    fresh = fresh or bool(os.environ.get("CI"))
    with folders.replacing(out) as folder, tempfile.TemporaryDirectory() as name:
        draft = Path(name)
        staging.gather(draft, answers)
        paths = [path for pages in sources.chapters().values() for path in pages]
        entries = refresh.store(cache.executed(paths, kept, fresh), draft)
        with staging.stage(draft, kept / "stage", fresh, pdf) as stage:
            _render(stage, "html", RETRIAL_PDF="1" if pdf else "")
            shutil.copytree(stage / "_build/html", folder, dirs_exist_ok=True)
            if pdf:
                shutil.move(_typeset(stage), folder / PDF)
    return ledger.changes(entries)


def _typeset(stage: Path) -> Path:
    latex = stage / "_build/latex"
    shutil.rmtree(latex, ignore_errors=True)
    _render(stage, "latex")
    progress.say("typesetting the PDF")
    _run(["latexmk", "-pdf", "-interaction=nonstopmode", "-halt-on-error", "book.tex"], latex)
    _warn_of_blemishes((latex / "book.log").read_text("utf-8", "replace"))
    return latex / "book.pdf"


def _warn_of_blemishes(log: str) -> None:
    for words, blemish in BLEMISHES.items():
        if count := log.count(words):
            progress.say(f"Warning: {blemish} in the PDF: {count}")


def _render(stage: Path, builder: str, **environment: str) -> None:
    progress.say(f"rendering {builder}")
    start = f"import {runner.__name__} as runner; runner.spare_jsonschema()"
    jupyter_book = [sys.executable, "-c", f"{start}; import jupyter_book.cli.main as m; m.main()"]
    options = ["-q", "-W", "--keep-going", "--builder", builder]
    _run([*jupyter_book, "build", ".", *options], stage, **environment)


@progress.working("rendering")
def _run(command: list[str], folder: Path, **environment: str) -> None:
    environment = os.environ | environment | {"PYTHONUTF8": "1"}
    done = subprocess.run(
        command, cwd=folder, env=environment, stdin=subprocess.DEVNULL,
        capture_output=True, encoding="utf-8", errors="replace",
    )  # fmt: skip
    if done.returncode:
        print(*(done.stdout + done.stderr).splitlines()[-60:], sep="\n", file=sys.stderr)
        raise BookError("the book could not be rendered; the cause is in the lines above")
