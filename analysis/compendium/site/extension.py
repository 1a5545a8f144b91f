"""The Sphinx extension: lessons, scoreboards, errata and downloads."""

import gc
import json
from functools import partial
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util.docutils import SphinxDirective

from analysis.compendium import sources
from analysis.compendium.notebook import captions
from analysis.compendium.running import folders
from analysis.compendium.site import downloads, launching, markup, papers, printing, search, tidying

FORMER_ANCHORS = sources.ROOT / "data/former_anchors.json"


class NumberedMath(SphinxDirective):
    """An equation with the number that its notebook gives it."""

    required_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        tex, number = "\n".join(self.content), self.arguments[0]
        return [
            nodes.math_block(
                tex, tex, docname=self.env.docname, number=number, label=None, nowrap=False
            )
        ]


class Solutions(SphinxTransform):
    """A solution is a closed section in JupyterLab, and becomes a closed box here."""

    default_priority = 700  # before the headings are gathered into the contents

    def apply(self, **_: Any) -> None:
        for section in list(self.document.findall(nodes.section)):
            if section[0].astext() == "Solution":
                box = nodes.admonition("", *section.children, classes=["dropdown", "solution"])
                section.replace_self(box)


def _read_notebook(app: Sphinx, page: str, text: list[str]) -> None:
    if not page.startswith("notebooks/"):
        return
    notebook, chapter = json.loads(text[0]), page.split("/")[1]
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            words = markup.myst(sources.source(cell), chapter)
            boxed = "theorem" in sources.tags(cell)
            cell["source"] = f"::::{{div}} theorem\n\n{words}\n::::" if boxed else words
    for output in sources.outputs(notebook):
        if words := output.get("data", {}).get("text/markdown"):
            output["data"]["text/markdown"] = markup.myst("".join(words), chapter)
    text[0] = json.dumps(notebook)


def _finish_page(app: Sphinx, tree: nodes.document, page: str) -> None:
    source = Path(app.env.doc2path(page))
    outputs = sources.outputs(sources.read(source)) if source.suffix == ".ipynb" else []
    stored = [output.get("metadata", {}) for output in outputs]
    chapter = source.parent.name
    alts = {captions.label("figure", s["figure"], chapter): s["alt"] for s in stored if "alt" in s}
    for image in list(tree.findall(nodes.image)):  # a notebook's figure is followed by its caption
        caption = image.next_node(nodes.paragraph, siblings=True)
        if caption and "jupyter_execute" in image["uri"]:
            described = (alts[label] for label in caption["ids"] if label in alts)
            image["alt"] = next(described, caption.astext())
            caption["classes"].append("figure-caption")
            if app.builder.format == "html":  # a link to the figure should show it
                anchor = nodes.target(ids=caption["ids"])
                image.parent.insert(image.parent.index(image), anchor)
                caption["ids"] = []
            else:
                printing.keep_together(image, caption)
    if app.builder.format == "html":
        downloads.offer_tables(app, tree, page)
        _keep_former_anchors(tree, page)
    else:
        printing.prepare(tree)


def _keep_former_anchors(tree: nodes.document, page: str) -> None:
    """An anchor that holds a number, as an exercise's does, is lost when chapters are added."""
    for former, present in sources.read(FORMER_ANCHORS).get(page, {}).items():
        if former not in tree.ids and present in tree.ids:
            tree.ids[present]["ids"].append(former)


def _finish_site(theirs: set[str], app: Sphinx, error: Exception | None) -> None:
    if app.builder.format == "html" and not error:
        search.write_index(app)
        launching.add_first_cells(app)
        downloads.write_archive(Path(app.outdir))
        tidying.tidy(Path(app.outdir))
        folders.mark(Path(app.outdir), but=theirs)


def setup(app: Sphinx) -> dict[str, Any]:
    gc.set_threshold(100_000)  # Sphinx keeps millions of nodes, and to search them frees nothing
    app.add_directive("scoreboard", papers.Scoreboard)
    app.add_directive("errata", papers.Errata)
    app.add_directive("numbered-math", NumberedMath)
    app.add_directive("downloads", downloads.Downloads)
    app.add_transform(Solutions)
    app.connect("config-inited", launching.add_buttons)
    app.connect("source-read", _read_notebook)
    app.connect("source-read", papers.add_sections)
    app.connect("doctree-read", search.note_sections, priority=900)
    app.connect("html-page-context", search.add_scripts)
    app.connect("html-page-context", launching.point_to_the_branch, priority=900)
    app.connect("doctree-resolved", _finish_page)
    theirs = folders.added(Path(app.outdir))
    app.connect("build-finished", partial(_finish_site, theirs), priority=900)
    return {"parallel_read_safe": True}
