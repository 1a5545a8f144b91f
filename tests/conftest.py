"""One pool of workers runs both the tests and nbval's notebooks."""

import gc
import os

import pytest

# The tests fill the cores, so further processes would only cost their start. Tests of the
# work on several cores ask for them.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The cells of a notebook share a kernel, and so a worker."""
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}-{item.path.stem}"))


def pytest_collection_finish():
    gc.freeze()  # or every collection of garbage would search all that has been imported
