import re
import shutil
from pathlib import Path

import moabb
import pytest
import yaml

import moabb_p300_ext
from moabb_p300_ext.catalog import papers
from tests.support import command_page
from tests.support.manual import ROOT, run_examples
from tests.support.recordings import small_speller, write_csv


def test_the_tutorial(run):
    outputs, variables = run_examples("docs/tutorial.md", run)
    assert re.search(r"720 +120", outputs) and "Ranking on my-study" in outputs
    assert "after 6 repetitions" in outputs and len(variables["result"].table) == 3
    assert "too few subjects" in Path("p300-results/report.html").read_text()
    assert Path("bits-per-minute.pdf").read_bytes().startswith(b"%PDF")


def test_the_readme(run, monkeypatch):
    """Simulated data and one pipeline stand in where an example would download and take hours."""
    (one := Path("one")).mkdir()
    shutil.copy(ROOT / "pipelines" / "xdawn_lda.yml", one)
    stock, code = moabb.benchmark, moabb_p300_ext.register(small_speller())
    monkeypatch.setattr(
        moabb, "benchmark", lambda **own: stock(**own | {"include_datasets": [code]})
    )
    monkeypatch.setattr(moabb_p300_ext, "pipelines_dir", lambda: str(one))
    write_csv(Path("my-study/run.csv"))

    def offline(line):
        line = line.replace(" --subject 8", "").replace("BNCI2015-003", "simulated --subject 1")
        return f"{line} --dataset simulated --subject 1" if line.startswith("reproduce") else line

    outputs, variables = run_examples("README.md", run, offline)
    assert len(variables["results"]) == 2 and variables["report"].path.exists()
    assert variables["report"].ranking["pipeline"].tolist() == ["XDAWN+LDA"]
    assert "Ranking on" in outputs and "HELLO" in outputs and "Published" in outputs


@pytest.mark.parametrize("paper", papers())
def test_a_papers_page_draws_its_figure_and_compares_its_variants(run, paper):
    def offline(line):
        return line.replace("BNCI2015-003", "simulated --subject 1 --jobs 1")

    outputs, _ = run_examples(page := f"docs/methods/{paper}.md", run, offline)
    assert Path(f"{paper}.png").read_bytes().startswith(b"\x89PNG")
    assert f"]({paper}.png)" in (ROOT / page).read_text("utf-8")
    assert "Ranking on" in outputs and paper.title() in outputs


def test_the_readmes_table_is_part_of_the_manuals():
    whole = (ROOT / "docs/leaderboard.md").read_text("utf-8")
    readme = (ROOT / "README.md").read_text("utf-8").replace("**", "")
    rows = re.findall(r"^\| (.+?) \| (\d\d\.\d\d) \|", readme, re.M)
    assert len(rows) == 13
    for name, cell in rows:
        assert re.search(rf"^\| {re.escape(name)} \| \d+ \| {cell} \u00b1", whole, re.M), name


def test_the_reference_of_the_commands_is_up_to_date():
    assert command_page.PAGE.read_text("utf-8") == command_page.page()


def test_the_citation_names_this_version():
    content = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert content["version"] == moabb_p300_ext.__version__
    assert yaml.safe_load((ROOT / "moabb_p300_ext/CITATION.cff").read_text()) == content


def test_every_link_between_pages_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                anchors = [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
                assert anchor in anchors, (page.name, file, anchor)
