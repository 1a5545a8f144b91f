"""Where the book's files are: in the checkout, or inside the installed package."""

import ast
import difflib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

PACKAGE = Path(__file__).resolve().parents[1]
INSTALLED = (PACKAGE / "_sources").is_dir()
ROOT = PACKAGE / "_sources" if INSTALLED else PACKAGE.parent

Notebook = dict[str, Any]
FOLDED = {"hide-input", "remove-input", "remove-cell"}  # the tags of code that a page does not show


class BookError(ValueError):
    """A problem that the user can mend. The command shows it in one line."""


def require_checkout(command: str) -> None:
    if INSTALLED:
        raise BookError(f"{command} writes to the book's sources; run it in a checkout")


def repository() -> str:
    """The address of the book's repository, if whoever builds the site has given it."""
    return os.environ.get("RETRIAL_REPOSITORY", "").removesuffix("/")


def contents() -> list[list[Path]]:
    """The pages of each numbered chapter, in the order of the table of contents."""
    parts = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))["parts"]
    return [
        [_page(page["file"]) for page in (chapter, *chapter.get("sections", ()))]
        for part in parts
        for chapter in part["chapters"]
    ]


def _page(name: str) -> Path:
    return ROOT / (f"{name}.ipynb" if name.startswith("notebooks/") else f"{name}.md")


def chapters() -> dict[str, list[Path]]:
    """The chapters that are made of notebooks, by name."""
    return {pages[0].parent.name: pages for pages in contents() if pages[0].suffix == ".ipynb"}


def index_file(chapter: str) -> Path:
    return ROOT / f"data/chapters/{chapter}.json"


def index(chapter: str) -> dict[str, Any]:
    """The chapter's parameters and numbers as published, whatever a reader has saved since."""
    if not index_file(chapter).exists():
        notebooks(chapter)
        raise BookError(f"{chapter} is a new chapter; run retrial refresh {chapter}")
    return read(index_file(chapter))


def notebooks(chapter: str) -> list[Path]:
    known = chapters()
    if chapter not in known:
        raise BookError(f"there is no chapter {chapter!r}; {nearest(chapter, known)}")
    return known[chapter]


def nearest(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name.lower(), names := list(known), n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"


def read(path: Path) -> Notebook:
    try:
        return json.loads(path.read_text("utf-8"))
    except ValueError as error:
        raise BookError(f"{path} is damaged ({error}); mend it, or restore it") from None


def write(path: Path, notebook: Notebook) -> None:
    text = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)
    path.write_text(text + "\n", "utf-8", newline="\n")


def unseen_cell(name: str, code: str) -> dict[str, Any]:
    return {
        "cell_type": "code", "id": name, "source": code.splitlines(True),
        "metadata": {"tags": ["remove-cell"]}, "execution_count": None, "outputs": [],
    }  # fmt: skip


def tags(cell: dict[str, Any]) -> set[str]:
    return set(cell["metadata"].get("tags", ()))


def source(cell: dict[str, Any]) -> str:
    return "".join(cell["source"])


def code(notebook: Notebook, tag: str) -> str:
    """The source of the cells with this tag."""
    return "\n".join(source(cell) for cell in notebook["cells"] if tag in tags(cell))


def parsed(code: str, notebook: Path) -> ast.Module:
    """The syntax of a cell. What `%time` and `%%time` measure counts; other magics do not."""
    from IPython.core.inputtransformer2 import TransformerManager

    untimed = re.sub(r"(?m)^( *)%%?time\b *", r"\1", code)
    try:
        return ast.parse(TransformerManager().transform_cell(untimed))
    except SyntaxError as error:
        line = (error.text or "").strip()
        raise BookError(f"{notebook.name} has a line that is not Python: {line}") from None


def warnings(output: dict[str, Any]) -> list[str]:
    """The warnings in a cell's output, without the kernel's file names and progress bars."""
    text = "".join(output["text"]) if output.get("name") == "stderr" else ""
    return re.findall(r"\w*Warning: .*", text)


def outputs(notebook: Notebook) -> list[dict[str, Any]]:
    return [output for cell in notebook["cells"] for output in cell.get("outputs", ())]


def tables(notebook: Notebook) -> dict[str, list[list[str]]]:
    """The plain values of each table that the notebook shows, by its anchor."""
    stored = [output.get("metadata", {}) for output in outputs(notebook)]
    return {s["table"]: [row.split("\t") for row in s["rows"]] for s in stored if "table" in s}
