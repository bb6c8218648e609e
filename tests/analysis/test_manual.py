"""The commands and snippets of docs/analysis.md, in their order."""

import re
import shlex
from pathlib import Path

from seom_mpi import examples
from seom_mpi.runs.sources import read_sweep

MANUAL = (Path(__file__).parents[2] / "docs" / "analysis.md").read_text(encoding="utf-8")


def test_the_commands_and_snippets_work(cli, folder):
    for language, text in re.findall(r"```(sh|python)\n(.*?)```", MANUAL, re.DOTALL):
        if language == "python":
            exec(text, {})
        else:
            for line in text.splitlines():
                assert cli(*shlex.split(line)[1:])[0] == 0, line
    assert {"both.pdf", "cold.svg", "iv_curve.csv", "last_point.png"} <= {
        path.name for path in folder.iterdir()
    }


def test_the_grid_means_what_its_comments_say(folder):
    (table,) = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    Path("a.toml").write_text(examples.text("fig3") + table)
    last = read_sweep("a.toml").cases[-1]
    assert (last.impurity.epsilon, [lead.bias for lead in last.reservoir]) == (-4.5, [2.0, -2.0])
