"""`retrial rerun`: a chapter on the user's parameters."""

import ast
import base64
import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from analysis import progress
from analysis.compendium import sources
from analysis.compendium.command import report
from analysis.compendium.inputs import lists, values
from analysis.compendium.notebook import parameters
from analysis.compendium.record import ledger
from analysis.compendium.running import folders
from analysis.compendium.running.execute import execute, warm_up
from analysis.compendium.site import markup

LIBRARIES = ("retrial-compendium", "numpy", "scipy", "numba", "matplotlib", "papermill")
LONG = 1000  # a list of more values travels as a file
OWN = "# The values of this run. They replace those above, so change them here."


def rerun(chapter: str, given: Mapping[str, Any], out: Path) -> list[str]:
    """Write the run to `out`, and return the warnings that it raised."""
    warm_up()
    resolved = parameters.resolve(chapter, given)
    changed = parameters.changed(chapter, resolved)
    accounts, doubts = parameters.readings(resolved)
    for line in [*accounts, *(f"Warning: {doubt}" for doubt in doubts)]:
        progress.say(line)
    try:
        parameters.check(chapter, resolved)
    except ValueError as error:
        raise sources.BookError(f"{error} (you set {', '.join(changed) or 'nothing'})") from None
    versions = f"Python {platform.python_version()}, "
    versions += ", ".join(f"{name} {version(name)}" for name in LIBRARIES)

    with folders.replacing(out) as folder:
        # Cells tagged "paper" speak of the default parameters; those tagged "book" need the site.
        skipped = ["book", "paper"] if changed else ["book"]
        passed = {name: _portable(folder, name, value) for name, value in resolved.items()}
        located = {name: values.beside(value, folder) for name, value in passed.items()}
        executed = execute(sources.notebooks(chapter), located, skipped)
        notebooks = list(executed.values())
        for path, notebook in executed.items():
            _require_used(path, notebook, resolved)
            _write_notebook(folder, path.name, notebook, passed)
        _write_results(folder, chapter, notebooks)
        (folder / "parameters.yaml").write_text(
            f"# retrial rerun {chapter} -f parameters.yaml\n# {versions}\n"
            + "".join(_line(name, value) for name, value in passed.items())
        )
        page = report.html(chapter, executed, resolved, changed, versions)
        (folder / "report.html").write_text(page, "utf-8")
    outputs = (output for notebook in notebooks for output in sources.outputs(notebook))
    return list(dict.fromkeys(line for output in outputs for line in sources.warnings(output)))


def _portable(folder: Path, name: str, value: Any) -> Any:
    """The value for a parameter file or a notebook's cell. A long list is saved beside them."""
    if not isinstance(value, list):
        return value
    if len(value) <= LONG or isinstance(value[0], list):
        return list(value)
    heading = f"{name} (s)" if name == lists.SAMPLE else name
    (folder / f"{name}.csv").write_text("\n".join([heading, *map(repr, value), ""]))
    return f"{name}.csv"


def _line(name: str, value: Any) -> str:
    """One parameter as YAML, with a list in brackets."""
    style = None if isinstance(value, list) else False
    return yaml.safe_dump({name: value}, default_flow_style=style, width=100)


def _require_used(path: Path, notebook: sources.Notebook, resolved: Mapping[str, Any]) -> None:
    for output in sources.outputs(notebook):
        for name, used in output.get("metadata", {}).get("parameters", {}).items():
            if used != parameters.fingerprint(resolved[name]):
                raise sources.BookError(
                    f"{path.name} sets {name} again below its parameters cell, so the report "
                    "would name a value that was not used; remove that line"
                )


def _with_plain_names(code: str, passed: Mapping[str, Any]) -> str:
    """Papermill's cell, with each file by its name alone, since the files move with the folder."""
    lines = [OWN]
    for node in ast.parse(code).body:
        line = ast.get_source_segment(code, node) or ""
        name = line.partition(" ")[0]
        is_text = isinstance(passed.get(name), str)
        lines.append(f"{name} = {json.dumps(passed[name])}" if is_text else line)
    return "\n".join(lines) + "\n"


def _write_notebook(
    folder: Path, name: str, notebook: sources.Notebook, passed: Mapping[str, Any]
) -> None:
    """Write the notebook, and each of its figures and tables as a file."""
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = markup.unlinked(sources.source(cell))
        elif "injected-parameters" in sources.tags(cell):
            cell["source"] = _with_plain_names(sources.source(cell), passed)
    sources.write(folder / name, notebook)
    for part in ("figures", "tables"):
        (folder / part).mkdir(exist_ok=True)
    for output in sources.outputs(notebook):
        if figure := output.get("metadata", {}).get("figure"):
            png = base64.b64decode("".join(output["data"]["image/png"]))
            (folder / f"figures/{figure}.png").write_bytes(png)
    for label, rows in sources.tables(notebook).items():
        ledger.write_csv(folder / f"tables/{label}.csv", rows, "utf-8-sig")


def _write_results(folder: Path, chapter: str, notebooks: list[sources.Notebook]) -> None:
    spelling = {ledger.plain_case(case): case for _, _, case in ledger.published(chapter)}
    rows = [
        (result.table, result.quantity, spelling.get(result.case, result.case), result.value)
        for result in ledger.results(notebooks)
        if result.value is not None
    ]
    ledger.write_csv(folder / "results.csv", [("table", "quantity", "case", "value"), *rows])
