"""What a page shows is what runs: no folded cell changes what a visible cell has defined."""

import ast

import pytest

from analysis.compendium import sources

DEFINITIONS = ast.FunctionDef, ast.ClassDef


def bound(node, loops):
    """The global names that this code binds, or assigns a part of; with or without loops' own."""
    if isinstance(node, DEFINITIONS):
        yield node.name
    elif isinstance(node, ast.alias):
        yield node.asname or node.name.split(".")[0]
    elif isinstance(getattr(node, "ctx", None), ast.Store | ast.Del) and not hasattr(node, "elts"):
        while hasattr(node, "value"):  # roster[0] = 1 changes roster
            node = node.value
        if isinstance(node, ast.Name):
            yield node.id
    elif not isinstance(node, ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            if loops or not (isinstance(node, ast.For) and child is node.target):
                yield from bound(child, loops)


def redefined(cells):
    """The names that a folded cell changes after a visible one. A cell is (is_folded, code)."""
    shown, found = set(), set()
    for is_folded, code in cells:
        names = set(bound(ast.parse(code), loops=is_folded))
        if is_folded:
            found |= names & shown
        else:
            shown |= names
    return sorted(found - {"_"})


@pytest.mark.parametrize("chapter", sources.chapters())
def test_no_folded_cell_redefines_a_visible_name(chapter):
    found = {}
    for path in sources.notebooks(chapter):
        code = [cell for cell in sources.read(path)["cells"] if cell["cell_type"] == "code"]
        cells = [(bool(sources.tags(c) & sources.FOLDED), sources.source(c)) for c in code]
        if names := redefined(cells):
            found[path.name] = names
    assert not found


@pytest.mark.parametrize(
    "folded, names",
    [
        ("if large:\n    def day(): pass", ["day"]),
        ("plan[0] += 1", ["plan"]),
        ("for n, plan in rosters: pass", ["plan"]),
        ("from other import day", ["day"]),
        ("for k in plan: rows = [day for day in plan]", []),
        ("def other(day): plan = 1", []),
    ],
)
def test_the_check_can_fail(folded, names):
    visible = "def day(): pass\nfor k in range(3): plan = [k]"
    assert redefined([(False, visible), (True, folded)]) == names
