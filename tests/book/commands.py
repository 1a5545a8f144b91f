"""Running the product as a user does."""

import csv
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

from analysis.compendium.command import cli
from analysis.compendium.sources import ROOT

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": str(ROOT),
    "RETRIAL_REPOSITORY": "",
}


def run(*command, cwd, **environment):
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=ENVIRONMENT | environment,
        capture_output=True,
        text=True,
    )


def succeeds(*command, cwd, **environment):
    done = run(*command, cwd=cwd, **environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def retrial(*arguments, cwd):
    """The command in this process, which has its libraries and a runner of notebooks at hand."""
    with chdir(cwd):
        assert cli.main(list(map(str, arguments))) == 0


def copy_of_the_project(folder):
    ignored = shutil.ignore_patterns(".*", "_build", "dist", "__pycache__")
    return shutil.copytree(ROOT, folder / "project", ignore=ignored)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
