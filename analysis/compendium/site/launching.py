"""Running a notebook with nothing installed: on Binder, and on Colab."""

import re
from importlib.metadata import requires
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from analysis.compendium import sources
from analysis.compendium.sources import repository

# Colab opens notebooks only from GitHub, so the workflow pushes the site's to this branch.
BRANCH = "colab"
# What a notebook imports. The rest would replace Colab's own Jupyter.
NEEDED = (
    "charset-normalizer joblib matplotlib numba numpy pillow psutil python-calamine pyyaml scipy "
    "threadpoolctl"
)
INSTALL = """# Installs the book's package if it is missing, as it is on Colab.
import importlib.metadata
import subprocess
import sys

try:
    importlib.metadata.version("retrial-compendium")
except importlib.metadata.PackageNotFoundError:
    libraries = {libraries!r}
    for what in (libraries, ["--no-deps", {url!r}]):
        pip = [sys.executable, "-m", "pip", "install", "--quiet", *what]
        done = subprocess.run(pip, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"pip could not install the book:\\n{{done.stderr}}") from None
    importlib.invalidate_caches()"""


def add_buttons(_: Sphinx, config: Config) -> None:
    """Show the repository and launch buttons, if the repository is on the web."""
    options, address = config.html_theme_options, repository().removesuffix(".git")
    if address.startswith(("https://", "http://")):
        options.update(repository_url=address, repository_branch="main", use_repository_button=True)
        buttons = options["launch_buttons"]
        buttons.update(binderhub_url="https://mybinder.org", notebook_interface="jupyterlab")
        if address.startswith("https://github.com/"):
            buttons.update(colab_url="https://colab.research.google.com")


def point_to_the_branch(app: Sphinx, page: str, template: str, context: Any, _: Any) -> None:
    for group in context.get("header_buttons", ()):
        for button in group.get("buttons", ()):
            if button.get("text") == "Colab":
                button["url"] = button["url"].replace("/blob/main/", f"/blob/{BRANCH}/")


def add_first_cells(app: Sphinx) -> None:
    """Open each notebook that the site offers with a cell that installs the package."""
    if not repository():
        return
    wanted = requires("retrial-compendium") or []
    libraries = [line for line in wanted if re.split("[<>=;]", line)[0] in NEEDED.split()]
    code = INSTALL.format(libraries=libraries, url=f"git+{repository()}")
    for path in Path(app.outdir, "_sources").glob("notebooks/*/*.ipynb"):
        notebook = sources.read(path)
        others = [cell for cell in notebook["cells"] if cell.get("id") != "install"]
        sources.write(path, notebook | {"cells": [sources.unseen_cell("install", code), *others]})
