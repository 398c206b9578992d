"""The pages agree with the package, with each other, and with the files that they name."""

import re
from pathlib import Path

import pytest

import ian

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text("utf8")
PAGES = {path.name: path.read_text("utf8") for path in (ROOT / "docs").glob("*.md")}


@pytest.mark.parametrize("module", ["pp", "tl", "get", "pl", "datasets"])
def test_the_table_of_functions_has_them_all(module):
    listed = set(re.findall(rf"`ian\.{module}\.(\w+)`", PAGES["api.md"]))
    assert listed == set(getattr(ian, module).__all__)


def test_the_figures_of_the_readme_are_those_of_the_measured_tables():
    tables = re.findall(r"<!-- table:.*?<!-- end -->", "".join(PAGES.values()), re.DOTALL)
    claims = README.split("## Why switch")[1].split("## Documentation")[0]
    scores = set(re.findall(r"\d+\.\d+", claims))
    assert scores
    assert scores <= set(re.findall(r"\d+\.\d+", "".join(tables)))
    (speed,) = (table for table in tables if table.startswith("<!-- table: speed -->"))
    seconds = {f"{float(value):.0f}" for value in re.findall(r"\d+\.\d+", speed)}
    assert set(re.findall(r"(\d+) s\b", claims)) <= seconds


def test_the_links_of_the_readme_lead_somewhere():
    """Sphinx checks those of the other pages."""
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((.*?)\)", README)):
        assert (ROOT / target).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", PAGES[Path(target).name])
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
