"""The simulator in a process that is interrupted, short of memory, or cannot write."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import analysis as rq
from analysis.simulation import compiling

START = """
import analysis as rq
Q, P, E = rq.RetrialQueue, rq.Arrivals.poisson, rq.PhaseType.exponential(1)
rq.simulate(Q(P(0.5), E, 1, 1), 50_000, seed=1)
"""

# No job here could end by itself. A timer's signal is handled just as Ctrl-C is.
INTERRUPTED = """
import itertools, random, signal
flicker = rq.Arrivals.mmpp([[-1e9, 1e9], [1e9, -1e9]], [0.1, 0.2])
circling = rq.PhaseType([1, 0], [[-1e7, 1e7], [1e7, -1e7 - 2]])
jobs = [
    lambda: rq.simulate(Q(P(0.5), E, 1, 1), 10**12),
    lambda: rq.simulate(Q(P(0.5), rq.PhaseType.erlang(3, 3), 1, 1), 10**12),
    lambda: rq.simulate(Q(flicker, E, 1, 1)),
    lambda: rq.simulate(Q(P(0.5), circling, 1, 1)),
    lambda: rq.simulate(Q(P(0.5), E, 1, rq.Backoff(1e-9, 1))),
    lambda: rq.replicate(rq.Schedule(Q(P(0.5), E, 1, 1), [1e12])),
]
signal.signal(signal.SIGALRM, signal.default_int_handler)
random.seed(1)
stopped = 0
for job in itertools.islice(itertools.cycle(jobs), 300):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-4, 0.02), 0.5)
        job()
    except KeyboardInterrupt:
        signal.setitimer(signal.ITIMER_REAL, 0)
        stopped += 1
print(stopped)
"""

# Ctrl-C comes as the first function is compiled. The loader must give up, and a second try work.
COMPILING = """
import _thread, signal, sys, threading, analysis as rq
from numba.core import event

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

class Interrupt(event.RecordingListener):
    def on_start(self, started):
        if not self.buffer:
            self.buffer.append(threading.current_thread())
            _thread.interrupt_main()
            heard.wait()

queue = rq.RetrialQueue(rq.Arrivals.poisson(0.5), rq.PhaseType.exponential(1), 1, 1)
heard = threading.Event()
event.register("numba:compile", listener := Interrupt())
try:
    rq.simulate(queue)
except KeyboardInterrupt:
    heard.set()
    listener.buffer[0].join()
    print("analysis.simulation.loop" in sys.modules)
print(round(rq.simulate(queue, seed=1).mean_orbit, 1))
"""

CAPPED = """
import resource, psutil
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 150 * 2**20,) * 2)
try:
    rq.simulate({}, 10**8, seed=1)
except rq.TooLargeError as error:
    print(error)
"""


def output(code, **options):
    return subprocess.check_output([sys.executable, "-c", START + code], text=True, **options)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a timer that sends a signal")
def test_ctrl_c_stops_any_run_and_never_crashes():
    assert output(INTERRUPTED, timeout=300) == "300\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is a Linux resource limit")
@pytest.mark.parametrize(
    "queue",
    [
        "Q(P(2000), E, 1000, 1, abandonment=0.01)",
        "Q(P(2), E, room=rq.Room(float('inf'), 1e-9))",
    ],
)
def test_a_memory_cap_brings_a_refusal(queue):
    assert "GB are free" in output(CAPPED.format(queue))


def test_the_first_compilation_hears_ctrl_c_and_needs_nowhere_to_keep_its_code(tmp_path):
    """A file in place of each folder stops even a user who may write everywhere."""
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rq.__file__).parent, tmp_path / "analysis", ignore=skip)
    (blocked := tmp_path / "analysis/simulation/__pycache__").touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    command = sys.executable, "-c", f"{COMPILING}print(rq.__file__)"
    said = subprocess.check_output(command, text=True, cwd=tmp_path, env=os.environ | places)
    was_loaded, mean_orbit, used = said.splitlines()
    assert (was_loaded, mean_orbit) == ("False", "1.0")
    assert tmp_path.name in used and not list(tmp_path.rglob("*.nbi"))


def test_a_change_to_any_compiled_file_renames_the_cache(tmp_path):
    folder = Path(compiling.__file__).parent
    assert compiling._fingerprint(folder) in compiling.loop().advance._cache._impl.filename_base
    copy, names = shutil.copytree(folder, tmp_path / "copy"), {compiling._fingerprint(folder)}
    steps = [path for path in copy.glob("*.py") if "@inlined" in path.read_text("utf-8")]
    for path in [*steps, copy / "state.py"]:
        path.write_bytes(path.read_bytes() + b"# edited")
        names.add(compiling._fingerprint(copy))
    assert len(names) == len(steps) + 2
