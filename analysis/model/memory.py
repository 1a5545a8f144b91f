"""How much memory this process can still take."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from analysis.errors import TooLargeError

SURELY_FREE = 20e6  # bytes; below this, asking the system would take longer than solving
ASSUMED_FREE = 4e9  # where the system cannot be asked
NO_CAP = 2**62  # version 1 of control groups writes a number above this for none
CGROUP_1 = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
CGROUP_2 = "", "memory.max", "memory.current", "inactive_file"


def free_memory() -> float:
    """The bytes that are free under every cap on this process or its container, less a margin."""
    if sys.platform != "linux":
        with suppress(ImportError):
            import psutil

            return 0.8 * psutil.virtual_memory().available
        return ASSUMED_FREE
    import resource

    used = _kilobytes("/proc/self/status")
    free = [_kilobytes("/proc/meminfo").get("MemAvailable", ASSUMED_FREE)]
    for limit, taken in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (cap := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            free.append(cap - used.get(taken, 0))
    return 0.8 * max(min([*free, *free_in_groups()]), 0)


def require_memory(needed: float, what: str, mend: str) -> None:
    if needed > SURELY_FREE and needed > (free := free_memory()):
        raise TooLargeError(
            f"{what} would need about {needed / 1e9:.2g} GB, and {free / 1e9:.2g} GB are free; "
            f"{mend}"
        )


def free_in_groups(root: Path = Path("/")) -> Iterator[int]:
    """What is left under the cap of this process's control group, and of each above it."""
    for folder, cap, use_file, cache_key in _capped_groups(root):
        # The use counts cached files, which the system gives up when it must.
        cached = sum(_whole_numbers(folder / "memory.stat", f"{cache_key} "))
        yield cap - sum(_whole_numbers(folder / use_file)) + cached


@cache  # to look for them takes a tenth as long as to solve a small queue
def _capped_groups(root: Path) -> list[tuple[Path, int, str, str]]:
    found = []
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, cap_file, use_file, cache_key = CGROUP_1 if controllers else CGROUP_2
        group = Path(path.lstrip("/"))
        for name in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / mount / name
            caps = _whole_numbers(folder / cap_file)
            found += [(folder, cap, use_file, cache_key) for cap in caps if cap < NO_CAP]
    return found


def _whole_numbers(file: Path, key: str = "") -> list[int]:
    values = (line.removeprefix(key) for line in _lines(file) if line.startswith(key))
    return [int(value) for value in values if value.isdigit()]


def _kilobytes(file: str) -> dict[str, float]:
    with suppress(OSError), open(file) as table:
        rows = re.findall(r"(MemAvailable|Vm\w+):\s+(\d+) kB", table.read())
        return {name: 1024 * int(size) for name, size in rows}
    return {}


def _lines(file: Path) -> list[str]:
    with suppress(OSError):
        return file.read_text().splitlines()
    return []
