"""Every page's commands and snippets, in their order, and every link."""

import re
import runpy
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import pytest

from seom_mpi import examples
from seom_mpi.jobs.sources import read_sweep
from tests.launching import launch

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
SETTING_UP = {"pip", "module", "."}  # `make test-install` installs
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")
WITH_ERROR = re.compile(rf"({NUMBER.pattern}) \+/- ({NUMBER.pattern})")


def blocks(page, languages):
    return re.findall(rf"```({languages})\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)


def run_solver(words, cli):
    ranks = 0
    if words[0] == "mpirun":
        ranks, words = int(words[2]), words[3:]
    words = words[3:] if words[:3] == ["python", "-m", "seom_mpi"] else words[1:]
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    status, output, errors = launch(*words, ranks=ranks) if ranks else cli(*words)
    assert status == 0, errors
    if target:
        Path(target).write_text(output, encoding="utf-8")
    return output


def printed(function, *arguments, **keywords):
    with redirect_stdout(StringIO()) as screen:
        function(*arguments, **keywords)
    return screen.getvalue()


def run_line(line, cli, quoted):
    """What needs an installation, a cluster or minutes has a make target, and is only checked here.

    A script is run if its output is `quoted`.
    """
    words = shlex.split(line, comments=True)
    if not words or words[0] in SETTING_UP or words[:3] == ["python", "-m", "venv"]:
        return ""
    if words[0] == "make":
        assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
    elif words[0] == "sbatch":
        assert (ROOT / words[1]).is_file()
        assert cli("check", words[2], *words[4:])[0] == 0
    elif words[0] == "python" and words[1].endswith(".py"):
        if quoted:
            with patch.object(sys, "argv", words[1:]):
                return printed(runpy.run_path, str(ROOT / words[1]), run_name="__main__")
        usage = subprocess.check_output([sys.executable, ROOT / words[1], "--help"], text=True)
        assert all(word in usage for word in words if word.startswith("--"))
    else:
        assert words[0] in ("seom-mpi", "mpirun"), line
        return run_solver(words, cli)
    return ""


def wording(screen):
    return NUMBER.sub("#", screen).split()


def numbers(screen):
    return [float(each.replace(",", "")) for each in NUMBER.findall(screen)]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh|python")])
def test_commands_and_snippets_work_and_print_what_is_quoted(page, cli):
    screens, found = [], blocks(page, "sh|python|text")
    for (language, text), (following, _) in pairwise([*found, (None, None)]):
        if language == "python":
            screens = [printed(exec, text, {})]
        elif language == "sh":
            screens = [run_line(line, cli, quoted=following == "text") for line in text.splitlines()]
        else:
            (screen,) = [each for each in screens if wording(each) == wording(text)]
            # Errors have two digits, and another CPU's rounding may turn the second.
            assert numbers(screen) == pytest.approx(numbers(text), rel=0.1)
            for own, given in zip(WITH_ERROR.findall(screen), WITH_ERROR.findall(text), strict=True):
                assert float(own[0]) == pytest.approx(float(given[0]), abs=2 * float(given[1]))


def test_the_sweeps_grid_means_what_its_comments_say(folder):
    ((_, table),) = blocks("analysis.md", "toml")
    Path("a.toml").write_text(examples.text("fig3") + table)
    last = read_sweep("a.toml").cases[-1]
    assert (last.impurity.epsilon, [lead.bias for lead in last.reservoir]) == (-4.5, [2.0, -2.0])


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    path = PAGES[page]
    assert page == "README.md" or f"(docs/{page})" in PAGES["README.md"].read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        target = path.parent / name if name else path
        assert target.is_file(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


def test_the_source_cites_headings_that_exist():
    source = "\n".join(path.read_text(encoding="utf-8") for path in ROOT.glob("seom_mpi/**/*.py"))
    cited = set(re.findall(r'docs/([\w-]+\.md), "([^"]+)"', source))
    texts = {page: path.read_text(encoding="utf-8") for page, path in PAGES.items()}
    assert cited and [(page, heading) for page, heading in cited if f"# {heading}\n" not in texts[page]] == []
