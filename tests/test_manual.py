"""The tutorials show what their code prints and draws, and the built manual's links work."""

import io
import re
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from support import ROOT
from tutorials import PAGES, Printout, pictures, public_files, run_page

REMAKE = "run scripts/python scripts/tutorials.py"


def grey_levels(file):
    with Image.open(file) as image:
        return np.asarray(image.convert("L"), dtype=float)


@pytest.mark.release
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_tutorial_shows_what_its_code_gives(page, tmp_path, fits_in_driver):
    if not all(file.is_file() for file in public_files(page)):
        pytest.skip("needs the public data; name its folder in FFASM_DATA")
    printouts = run_page(page, tmp_path)
    assert printouts
    for printout in printouts:
        assert printout.agrees, f"the page shows\n{printout.shown}in place of\n{printout.real}"

    drawn = pictures(page, tmp_path)
    assert drawn or public_files(page)  # No picture of those is ours to commit.
    for committed, written in drawn.items():
        old, new = grey_levels(committed), grey_levels(written)
        assert old.shape == new.shape, REMAKE
        assert np.mean(np.abs(old - new) > 32) < 0.005, REMAKE


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("first\nR² 0.52 of 40\nlast", True),
        ("first\n\n  R²   0.53 of 40\n...", True),
        ("...\nlast\n...", True),
        ("first\nR² 0.55 of 40\nlast", False),
        ("first\nR² -0.52 of 40\nlast", False),
        ("first\nR² 0.52 of 41\nlast", False),
        ("first\nlast", False),
        ("first\nR² 0.52 of 40", False),
        ("...\nlast\n...\nfirst\n...", False),
    ],
)
def test_output_may_differ_only_by_rounding_and_marked_omissions(shown, agrees):
    assert Printout(shown, "first\nR² 0.52 of 40\nlast\n").agrees == agrees


def test_a_command_that_fails_stops_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```sh\ncat absent.csv | head\necho fine\n```\n")
    with pytest.raises(RuntimeError, match=r"absent\.csv"):
        run_page(page, tmp_path)


@pytest.mark.filterwarnings("ignore:.*myst_parser.*is deprecated")
def test_links_into_the_repository_work_in_the_built_folder(tmp_path, monkeypatch):
    files = {
        "docs/index.md": (
            "# Front\n\n[a](../NEWS.md#whats-new) [b](../results/a%20b.csv) [c](../results)\n"
            "[d](../conf.yaml) [e](../results/absent.csv) [f](../NEWS.md#absent)\n"
        ),
        "NEWS.md": "# News\n\n## What's new?\n",
        "conf.yaml": "key: 1\n",
        "results/a b.csv": "1,2\n",
        "results/deep/report.html": "the report",
    }
    source, built = tmp_path / "source", tmp_path / "built"
    for name, text in files.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text)
    monkeypatch.syspath_prepend(ROOT / "docs" / "_sphinx")
    settings = {
        "extensions": ["myst_parser", "repository_links"],
        "root_doc": "docs/index",
        "myst_heading_anchors": 2,
        "suppress_warnings": ["toc.not_included"],
    }
    warned = io.StringIO()
    with docutils_namespace():
        Sphinx(source, None, built, tmp_path / "cache", "html", settings, None, warned).build()

    def follow(page, label):
        address = re.search(rf'href="([^"#]*)[^>]*>(<[^>]*>)*{label}<', page.read_text("utf-8"))
        return page.parent / unquote(address[1])

    front = built / "docs" / "index.html"
    assert 'id="what-s-new"' in follow(front, "a").read_text("utf-8")
    assert "NEWS.html#what-s-new" in front.read_text("utf-8")
    assert follow(front, "b").read_text() == "1,2\n"
    assert follow(follow(follow(front, "c"), "deep/"), "report.html").read_text() == "the report"
    assert ">key<" in follow(front, "d").read_text("utf-8")
    missing_file, missing_anchor = warned.getvalue().splitlines()
    assert "absent.csv" in missing_file
    assert "'absent'" in missing_anchor
