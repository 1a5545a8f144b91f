"""Running notebooks through papermill, several at a time, in this environment's Python."""

import atexit
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from joblib import cpu_count

from analysis import progress
from analysis.compendium import sources
from analysis.compendium.notebook import parameters
from analysis.compendium.notebook.parallel import affordable
from analysis.compendium.running import runner
from analysis.compendium.sources import BookError, Notebook

# Apple's Accelerate reads the last, and cannot be limited once it has started.
THREADS = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
ONE_THREAD = dict.fromkeys(THREADS, "1")
# A kernel would set this itself, but too late for a matplotlib that is already imported.
KERNEL = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
SILENCE = 15  # the most seconds without a line, where there is no terminal to tick in


def execute(
    paths: Sequence[Path],
    given: Mapping[str, Any] | None = None,
    skip: Collection[str] = (),
    finished: Callable[[Path, Notebook], None] = lambda *_: None,
) -> dict[Path, Notebook]:
    """The executed notebooks, without the cells that have a tag in `skip`. No file is changed."""
    done: dict[Path, Notebook] = {}
    waiting = sorted(paths, key=lambda path: "slow" in sources.read(path)["metadata"])
    # Where the notebooks fill the cores by themselves, workers for `grid` only cost their start.
    environment = {"LOKY_MAX_CPU_COUNT": "1"} if len(paths) > 4 * cpu_count() else {}
    count = min(len(paths), affordable(cpu_count()))
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        runners = [stack.enter_context(_borrowed()) for _ in range(count)]
        stack.enter_context(progress.working("running the notebooks"))
        while len(done) < len(paths):
            for each in runners:
                if (path := each.path) and (notebook := each.result()):
                    done[path] = notebook
                    finished(path, notebook)
                    progress.say(f"[{len(done)}/{len(paths)}] finished {_label(path)}")
                if waiting and not each.path:
                    path = waiting.pop()
                    each.start(path, _job(path, scratch, given or {}, skip, environment))
            progress.report((len(done) + sum(each.share() for each in runners)) / len(paths))
            time.sleep(0.05)
    return {path: done[path] for path in paths}


def warm_up() -> None:
    """Let a runner import its libraries while the caller prepares a notebook for it."""
    with _borrowed():
        pass


def kill(process: subprocess.Popen[Any]) -> None:
    """End a process, if it is still running, and all that it has started."""
    if process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for each in [parent, *parent.children(recursive=True)]:
                with suppress(psutil.Error):
                    each.kill()


def _job(
    path: Path, scratch: Path, given: Mapping[str, Any], skip: Collection[str],
    environment: Mapping[str, str],
) -> Path:  # fmt: skip
    """A folder with all that a runner needs."""
    notebook, folder = sources.read(path), scratch / _label(path)
    notebook["cells"] = [c for c in notebook["cells"] if not sources.tags(c) & set(skip)]
    folder.mkdir(parents=True)
    sources.write(folder / "in.ipynb", notebook)
    saved = parameters.saved_in(notebook, path.parent) if given else {}
    own = {name: value for name, value in given.items() if name in saved}
    job = {"parameters": own, "cwd": str(path.parent), "environment": environment}
    (folder / "job.json").write_text(json.dumps(job))
    return folder


@contextmanager
def _borrowed() -> Iterator["_Runner"]:
    """A runner, which is kept for later work unless the block leaves it in the midst of some."""
    each = _IDLE.pop() if _IDLE else _Runner()
    try:
        yield each
    finally:
        if each.path:
            each.close()
        else:
            _IDLE.append(each)


class _Runner:
    """A process of `runner.py`, and the notebook that it has in hand."""

    def __init__(self) -> None:
        self._folder, self._cells, self._spoke = Path(), 1, 0.0
        self.path: Path | None = None
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", runner.__file__], env=KERNEL | os.environ | ONE_THREAD,
            cwd=Path(runner.__file__).parent,  # where no file of the user's is taken for settings
            stdin=subprocess.PIPE, stdout=self._log, stderr=self._log, bufsize=0,
        )  # fmt: skip

    def start(self, path: Path, folder: Path) -> None:
        progress.say(f"running {_label(path)}")
        self.path, self._folder, self._spoke = path, folder, time.monotonic()
        self._cells = len(sources.read(folder / "in.ipynb")["cells"]) + 1  # papermill may add one
        assert self._process.stdin
        with suppress(BrokenPipeError):  # `result` will say why
            self._process.stdin.write(json.dumps(str(folder)).encode() + b"\n")

    def share(self) -> float:
        """The share of the notebook's cells that have run."""
        with suppress(OSError, ValueError):
            return int((self._folder / "cell").read_text()) / self._cells if self.path else 0
        return 0

    def result(self) -> Notebook | None:
        """The executed notebook, if it has ended."""
        assert self.path
        if (self._folder / "ended").exists():
            if failure := (self._folder / "ended").read_text("utf-8"):
                raise BookError(f"{_label(self.path)} failed: {failure}")
            notebook = _without_traces(sources.read(self._folder / "out.ipynb"), self.path)
            self.path = None
            return notebook
        if self._process.poll() is not None:
            self._log.seek(0)
            log = self._log.read().decode(errors="replace").strip() or "it was stopped"
            raise BookError(f"{_label(self.path)} failed: {log.splitlines()[-1]}")
        if time.monotonic() > self._spoke + SILENCE and not sys.stderr.isatty():
            progress.say(f"still running {_label(self.path)}: {self.share():.0%} of its cells")
            self._spoke = time.monotonic()
        return None

    def close(self) -> None:
        kill(self._process)
        self._process.communicate()
        self._log.close()


_IDLE: list[_Runner] = []


@atexit.register
def _close_the_idle() -> None:
    while _IDLE:
        _IDLE.pop().close()


def _without_traces(notebook: Notebook, path: Path) -> Notebook:
    """Times, paths and versions would make every run differ from the last."""
    notebook["metadata"] = sources.read(path)["metadata"]
    for cell in notebook["cells"]:
        for key in ("papermill", "execution"):
            cell["metadata"].pop(key, None)
        if cell.get("outputs"):
            cell["outputs"] = _joined(cell["outputs"])
    return notebook


def _joined(outputs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A kernel sends printed text in pieces, as the clock dictates."""
    joined = outputs[:1]
    for output in outputs[1:]:
        if "name" in output and output["name"] == joined[-1].get("name"):
            joined[-1]["text"] = "".join([*joined[-1]["text"], *output["text"]]).splitlines(True)
        else:
            joined.append(output)
    return joined


def _label(path: Path) -> str:
    return f"{path.parent.name}/{path.stem}"
