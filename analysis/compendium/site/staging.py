"""The sources that Sphinx renders. They are kept, so that it renders only what has changed."""

import filecmp
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml

from analysis.compendium import sources
from analysis.compendium.site import cache
from analysis.compendium.sources import BookError

# Titles, anchors and citations, which show on other pages than their own
SHARED = re.compile(r'^\s*"?# .*|<a id=\\?"[\w.-]+|^\([\w-]+\)=|\.bib#\w+|\{cite.*', re.MULTILINE)


def gather(draft: Path, answers: bool) -> None:
    """Copy all but the notebooks, and with `answers` list the model answers in the contents."""
    ignored = shutil.ignore_patterns("__pycache__", *([] if answers else ["answers"]))
    for part in ("book", "data"):
        shutil.copytree(sources.ROOT / part, draft / part, ignore=ignored)
    for part in ("_config.yml", "_toc.yml"):
        shutil.copy(sources.ROOT / part, draft)
    if answers:
        names = sorted(path.stem for path in draft.glob("book/answers/*.md"))
        pages = [{"file": f"book/answers/{name}"} for name in names]
        if not pages:
            raise BookError("this copy has no model answers; install from the repository")
        contents = yaml.safe_load((draft / "_toc.yml").read_text("utf-8"))
        contents["parts"].append({"caption": "Model answers", "chapters": pages})
        (draft / "_toc.yml").write_text(yaml.safe_dump(contents))


@contextmanager
def stage(draft: Path, place: Path, fresh: bool, pdf: bool) -> Iterator[Path]:
    """`place`, with the files of `draft`. Its pages are used again only if the block ends well."""
    files = sorted(path.relative_to(draft) for path in draft.rglob("*") if path.is_file())
    key, key_file = _key(draft, files, pdf), place / "key"
    if place.exists() and (fresh or not key_file.exists() or key_file.read_text() != key):
        shutil.rmtree(place)
    key_file.unlink(missing_ok=True)
    for file in files:
        if not ((place / file).exists() and filecmp.cmp(draft / file, place / file, shallow=False)):
            (place / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(draft / file, place / file)
    yield place
    key_file.write_text(key)


def _key(draft: Path, files: list[Path], pdf: bool) -> str:
    """A digest of all that can change a page whose own source is as it was."""
    pages = [file for file in files if file.suffix in (".md", ".ipynb")]
    shared = [SHARED.findall((draft / page).read_text("utf-8")) for page in pages]
    settings = [draft / file for file in files if file.suffix in (".yml", ".bib", ".css", ".js")]
    return cache.digest([
        json.dumps(files, default=str), shared, [path.read_text("utf-8") for path in settings],
        cache.digests(sources.PACKAGE.rglob("*.py")), cache.versions(),
        pdf, sources.repository(),
    ])  # fmt: skip
