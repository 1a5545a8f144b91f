"""`retrial refresh`: bring all that is derived from the notebooks' sources up to date."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path

from analysis.compendium import sources
from analysis.compendium.notebook import parameters
from analysis.compendium.record import ledger, scores
from analysis.compendium.site import markup, numbering
from analysis.compendium.sources import Notebook

LIBRARY_FIRST = """import sys

# Look in this folder last, so that a file analysis.py here cannot hide the library.
sys.path.sort(key=lambda folder: folder == "")"""


def prepared(chapters: Collection[str]) -> dict[Path, Notebook]:
    """These chapters' notebooks, numbered, linked and folded, and the index of each chapter."""
    notebooks, targets = numbering.numbered()
    files = {}
    for chapter in chapters:
        pages, declared = sources.notebooks(chapter), {}
        for page in pages:
            files[page] = notebook = notebooks[page]
            numbering.link(page, notebook, targets)
            _put_the_library_first(notebook)
            _fold(notebook)
            declared.update(parameters.declared_in(notebook))
        files[sources.index_file(chapter)] = {
            "parameters": [[name, p.kind, json.dumps(p.default), p.meaning]
                           for name, p in declared.items()],
            "numbers": {label: target.number for label, target in targets.items()
                        if target.page in pages and target.number},
        }  # fmt: skip
    return files


def store(executed: Mapping[Path, Notebook], root: Path) -> list[ledger.Entry]:
    """Write the notebooks, with their scores, and their ledger into a tree of sources."""
    entries = ledger.judged(executed)
    for path, notebook in executed.items():
        for cell in notebook["cells"]:
            if "score" in sources.tags(cell):
                cell["source"] = [scores.sentence(path.parent.name, entries)]
        target = root / path.relative_to(sources.ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        sources.write(target, notebook)
    if entries:
        ledger.store(entries, root / "data/ledger.csv")
    return entries


def _put_the_library_first(notebook: Notebook) -> None:
    cells = notebook["cells"]
    if not any(cell.get("id") == "library-first" for cell in cells):
        first = next((k for k, cell in enumerate(cells) if cell["cell_type"] == "code"), len(cells))
        cells.insert(first, sources.unseen_cell("library-first", LIBRARY_FIRST))


def _fold(notebook: Notebook) -> None:
    """Close in JupyterLab what the site folds away."""
    for cell in notebook["cells"]:
        metadata = cell["metadata"]
        metadata.pop("jupyter", None)
        if sources.tags(cell) & sources.FOLDED:
            metadata["jupyter"] = {"source_hidden": True}
        if sources.source(cell).startswith(markup.SOLUTION):
            metadata["jp-MarkdownHeadingCollapsed"] = True
