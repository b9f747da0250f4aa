"""The manual's examples run, and its links and its reference are whole."""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest
from support import run

import lowrankdag as lrd
from lowrankdag.exchange.knowledge_files import read_knowledge
from lowrankdag.methods.registry import METHODS
from lowrankdag.options import Options

ROOT = Path(__file__).parent.parent
PAGES = {path: path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [block for text in PAGES.values() for block in pattern.findall(text)]


def test_every_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in re.split(r"\n| && ", "".join(blocks("sh"))):
        if line.startswith("lowrankdag"):
            finished = run(*shlex.split(line)[1:])
            assert finished.returncode == 0, finished.stderr
    assert "Simulated greenhouse" in Path("demo/report.html").read_text("utf-8")
    assert lrd.compare("demo/truth.json", "demo/graph.json").shd <= 1
    for block in blocks("python"):
        exec(block, {})
    for block in blocks("toml"):
        Path("known.toml").write_text(block, "utf-8")
        assert read_knowledge("known.toml") != lrd.Knowledge()


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists()
        if heading:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert heading in [text.lower().replace(" ", "-").replace("'", "") for text in headings]


def test_the_reference_names_every_export_and_option():
    options = {
        field.name for kind in (*METHODS.values(), Options) for field in dataclasses.fields(kind)
    }
    named = set(re.findall(r"`(\w+)", PAGES[ROOT / "docs/reference.md"]))
    assert {*lrd.__all__, *options} <= named
