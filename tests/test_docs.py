"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex

import pytest
from cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = {"tutorial", "parts", "polymers"}
BLOCK = re.compile(r"^```(python|toml|csv|inp|console)(?: (\S+))?\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.long] * (page.stem in LONG))
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
)
def test_examples_run(page, command, tmp_path):
    """A block with a file name is saved; `console` blocks are run, and `sh` blocks are not."""
    (tmp_path / "data").symlink_to(ROOT / "data")
    namespace = {}
    for language, name, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(text, namespace)
        elif language == "console":
            for line in re.findall(
                r"^\$ (?:python -m pipelines\.|copolymer-topopt )(.*)",
                text.replace("\\\n", ""),
                re.M,
            ):
                drawn = line.startswith("optimize") and "--check" not in line
                outcome = command(*shlex.split(line), *["--no-plots"] * drawn)
                assert outcome.status == 0, outcome.err
        elif name:
            (tmp_path / name).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
