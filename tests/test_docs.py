"""The manual's examples and its notebook run, and its links lead somewhere.

A page's blocks run in order, in one namespace, in an empty folder with a copy of models/.
- A Python block whose first line is a comment like `# pump.py` is saved as that file instead. So is any block
  right after `<!-- saved as NAME -->`.
- In a shell block, each `asees` command runs. If it needs a cluster, takes long (bench), or names a file that is not
  there and is not in models/, only its flags are checked.
- A block right after `<!-- not run -->` is only parsed, and one after `<!-- needs NAME -->` runs if the module or
  program NAME is installed.
"""

import re
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import click
import matplotlib
import nbclient
import nbformat
import pytest
from click.testing import CliRunner

import asees_pyomo
from asees_pyomo.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (?P<note>[^\n]*) -->\n+)?```(?P<language>\w*)\n(?P<code>.*?)^```$", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture
def as_a_reader(tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def run_page(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        code, runs = block["code"], may_run(block["note"] or "")
        if file := re.fullmatch(r"saved as (\S+)", block["note"] or ""):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif block["language"] == "python":
            # The blank lines make a traceback give the page's own line.
            compiled = compile("\n" * text.count("\n", 0, block.start("code")) + code, str(page), "exec")
            if file := re.match(r"# (\w+\.py)\n", code):
                Path(file[1]).write_text(code, encoding="utf-8")
            elif runs:
                exec(compiled, namespace)
        elif block["language"] in ("console", "sh", "bash", "shell"):
            prompt = r"\$ " if block["language"] == "console" else ""
            for line in re.findall(rf"^{prompt}asees (.*)", code.replace("\\\n", " "), re.M):
                run_command(shlex.split(line, comments=True), runs)


def may_run(note):
    kind, _, name = note.partition(" ")
    return bool(find_spec(name) or shutil.which(name)) if kind == "needs" else note != "not run"


def run_command(words, runs):
    if not words[0].startswith("-") and "--help" not in words:
        main.commands[words[0]].make_context(words[0], words[1:])
    missing = [word for word in words[1:2] if Path(word).suffix and not Path(word).exists()]
    assert not [word for word in words if word.startswith("models/") and not any(Path().glob(word))]
    if runs and not missing and words[0] != "bench" and "--dask" not in words:
        outcome = CliRunner().invoke(main, words, catch_exceptions=False)
        assert outcome.exit_code == 0, f"asees {shlex.join(words)}\n{outcome.output}"


@each_page
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_examples_run(page, as_a_reader):
    run_page(page)


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("```python\n1 / 0\n```", ZeroDivisionError),
        ("<!-- needs pyomo -->\n```python\n1 / 0\n```", ZeroDivisionError),
        ("<!-- not run -->\n```python\n1 /\n```", SyntaxError),
        ("```console\n$ asees solve model.py --max-evil 3\n```", click.NoSuchOption),
        ("```sh\nasees check models/gone.py\n```", AssertionError),
        ("```python\n# empty.py\n```\n```console\n$ asees check empty.py\n```", AssertionError),
    ],
)
def test_a_broken_example_is_noticed(block, error, as_a_reader):
    Path("page.md").write_text(f"# Title\n\n{block}\n")
    with pytest.raises(error):
        run_page(Path("page.md"))


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_the_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_api_reference_has_every_public_name():
    members = re.search(r"members: \[(.*?)\]", prose(ROOT / "docs" / "api.md"), re.S)[1]
    assert sorted(re.findall(r"\w+", members)) == sorted(asees_pyomo.__all__)


def test_the_notebook_runs_and_shows_its_result(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(ROOT))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert any("converged" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
    assert outputs[-1].text == "9 fins, 74.9 g, 85.0 °C\n"  # as SLSQP finds over every number of fins
