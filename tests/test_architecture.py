"""Imports follow the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
ROWS = [line.split("|")[1:-1] for line in PAGE.split("\n## ")[0].splitlines() if line.startswith("| `")]
LAYERS = [name for row in ROWS for name in re.findall(r"`(\w+)`", row[0])]
METHOD = [
    "slices",
    "crew",
    "limits",
    "settings",
    "layout",
    "plan",
    "measured",
    "accuracy",
    "saving",
    "ladder",
    "compiled",
    "states",
    "quantity",
    "recut",
    "solvers",
    "tiers",
    "schemes",
    "planning",
    "steady_ladders",
    "engine",
]


def imports():
    """Each importing module and imported name, in parts, but for what only the type checker sees."""
    for path in (ROOT / "seom_mpi").rglob("*.py"):
        source = re.sub(
            r"^if TYPE_CHECKING:\n(    .*\n|\n)+", "", path.read_text(encoding="utf-8"), flags=re.M
        )
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield path.relative_to(ROOT).with_suffix("").parts, (prefix + alias.name).split(".")


def test_imports_point_back_along_the_data_flow():
    inner = [
        (user, used) for user, used in imports() if used[0] == "seom_mpi" and "__" not in user[1] + used[1]
    ]
    assert {user[1] for user, _ in inner} | {used[1] for _, used in inner} == set(LAYERS)
    for user, used in inner:
        order, part = (METHOD, 2) if user[1] == used[1] == "method" else (LAYERS, 1)
        assert order.index(used[part]) <= order.index(user[part]), (user, used)


def test_each_heavy_library_has_one_importer():
    owners = {library: row[0].strip(" `") for row in ROWS for library in re.findall(r"\w+", row[2])}
    found = {(used[0], user[1]) for user, used in imports() if used[0] in owners}
    assert len(found) >= 4 and found <= set(owners.items())
