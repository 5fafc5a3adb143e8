"""Every command and every Python example of the manual runs, outside the checkout, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qvalidate as qv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith(("qvalidate ", "python experiments/"))]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page) or blocks(page, "python")], ids=name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "MPLBACKEND": "agg"}
    for line in (*commands(page), "python page.py"):
        expected = re.search(r"# exits (\d)$", line)
        result = subprocess.run(line, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == (int(expected[1]) if expected else 0), f"{line}\n{result.stdout}{result.stderr}"


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "reports").rglob("*.md"))], ids=name)
def test_links_and_cited_tests_exist(page):
    text = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)
    links = re.findall(r"(?<!\\)\]\((?!https?:)([^)#]+)", re.sub("`[^`]*`", "", text))
    assert [link for link in links if not (page.parent / link).exists()] == []
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    assert [test for test in re.findall(r"`(test_\w+)`", text) if f"def {test}(" not in tests] == []


def test_the_public_names_are_those_of_the_manual():
    documented = set(re.findall(r"`qv\.(\w+)", (ROOT / "docs" / "python.md").read_text("utf-8")))
    assert documented == set(qv.__all__)
