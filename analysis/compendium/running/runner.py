"""A program that runs one notebook after another, each with papermill and a kernel of its own.

Each line of its input names a folder with a job. It reports by writing files there.

To import the libraries takes longer than to run most notebooks. So it imports them once, and where
that is safe it forks papermill and the kernel from itself. It runs nothing else, so every kernel
starts alike.
"""

import gc
import importlib
import json
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import psutil

CAN_FORK = sys.platform == "linux"  # Windows cannot, and macOS's libraries do not survive it
LIBRARIES = "papermill", "ipykernel.kernelapp", "analysis.compendium.page", "scipy.stats"
SIMULATOR = "analysis.simulation.loop"


def run(folder: Path, context: Any) -> None:
    job = json.loads((folder / "job.json").read_text())
    receiver, sender = context.Pipe(duplex=False)
    kernel = context.Process(target=_be_the_kernel, args=(folder, job, sender))
    client = context.Process(target=_be_papermill, args=(folder, job, receiver))
    kernel.start()
    client.start()
    wait([kernel.sentinel, client.sentinel])
    for process in (kernel, client):
        _stop(process)
    if not (folder / "ending").exists():
        (folder / "ending").write_text("its kernel died, as it does if the memory runs out")
    (folder / "ending").rename(folder / "ended")


def _be_the_kernel(folder: Path, job: dict[str, Any], sender: Any) -> None:
    from ipykernel.kernelapp import IPKernelApp

    os.environ.update(job["environment"])
    os.chdir(job["cwd"])
    sys.path.append("")  # for a module beside the notebook
    app = IPKernelApp.instance()
    app.initialize(["-f", str(folder / "kernel.json"), "--HistoryManager.enabled=False"])
    sender.send(app.abs_connection_file)
    app.start()


def _be_papermill(folder: Path, job: dict[str, Any], receiver: Any) -> None:
    spare_jsonschema()
    import papermill
    from jupyter_client.manager import AsyncKernelManager

    class Started(AsyncKernelManager):
        has_kernel = True  # so that papermill starts no other

    def note(cell_index: int, **_: Any) -> None:
        (folder / "cell").write_text(str(cell_index))

    manager, failure = Started(owns_kernel=False), ""
    manager.load_connection_file(receiver.recv())
    try:
        papermill.execute_notebook(
            folder / "in.ipynb", folder / "out.ipynb", job["parameters"], kernel_name="python3",
            km=manager, progress_bar=False, request_save_on_cell_execute=False, on_cell_start=note,
        )  # fmt: skip
    except papermill.PapermillExecutionError as error:
        failure = f"{error.ename}: {error.evalue or 'in cell ' + str(error.exec_count)}"
    except Exception as error:  # such as a notebook that is not valid
        failure = f"{type(error).__name__}: {error}"
    (folder / "ending").write_text(failure, "utf-8")


def _stop(process: Any) -> None:
    """Its workers are only asked to end, so that the one that tidies up after them can stay."""
    with suppress(psutil.Error):
        for worker in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                worker.terminate()
    process.kill()
    process.join()


def _load(modules: Iterable[str]) -> None:
    for name in modules:
        with suppress(Exception):  # a notebook that needs it will say what is wrong
            importlib.import_module(name)
    gc.freeze()  # else each kernel would search, and so copy, all that is imported


def spare_jsonschema() -> None:
    """It would spend seconds on an optional grammar, which no notebook is checked by."""
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command stops us, and our kernel with us
    if CAN_FORK:
        spare_jsonschema()
        _load(LIBRARIES)
    for count, line in enumerate(sys.stdin):
        if CAN_FORK and count == 1:  # it is likely that more will follow
            _load([SIMULATOR])
        run(Path(json.loads(line)), multiprocessing.get_context("fork" if CAN_FORK else "spawn"))
