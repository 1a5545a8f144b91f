"""Jupyter Book as a program that imports Sphinx while the notebooks are still running.

It takes the arguments of `jupyter-book`, and starts when its input names the book's folder.
"""

import importlib
import json
import os

from analysis.compendium.running import runner

LIBRARIES = (
    "jupyter_book.sphinx", "myst_nb.sphinx_ext", "sphinx_book_theme", "sphinxcontrib.bibtex",
    "sphinx.builders.html", "sphinx.builders.latex", "analysis.compendium.site.extension",
)  # fmt: skip

if __name__ == "__main__":
    runner.spare_jsonschema()
    from jupyter_book.cli.main import main

    for name in LIBRARIES:
        importlib.import_module(name)
    os.chdir(json.loads(input()))
    main()
