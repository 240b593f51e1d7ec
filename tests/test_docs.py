import re
import shlex
import shutil

import pandas as pd
import pytest

from support import ROOT, stored_rows

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


GUIDE = ROOT / "docs/your-method.md"  # experiments/test_notebook.py runs its Python in Jupyter.
WITH_CODE = [page for page in PAGES if python_blocks(page) and page != GUIDE]


@pytest.mark.release
@pytest.mark.parametrize("language", ["Python", "R"])
def test_the_methods_in_files_run_and_agree(language, ffasm, tmp_path, monkeypatch, no_figures):
    if language == "R" and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    monkeypatch.chdir(tmp_path)
    text = GUIDE.read_text(encoding="utf-8")
    (tmp_path / "mine/method").mkdir(parents=True)
    for name, content in re.findall(r"^`(mine/\S+)`:\n\n```\w+\n(.*?)```", text, re.S | re.M):
        (tmp_path / name).write_text(content, encoding="utf-8")
    in_python, in_both = re.findall(r"```sh\nffasm (.*)\n```", text)
    assert ffasm(*shlex.split(in_both if language == "R" else in_python))[0] == 0
    rows = stored_rows("outputs/screen").set_index("method").loc[:, "replication":"status"]
    assert set(rows["status"]) == {"ok"} and rows[["imse", "r2"]].notna().all(axis=None)
    if language == "R":
        python, r = (rows.loc[name].reset_index(drop=True) for name in ("screen", "screen_r"))
        pd.testing.assert_frame_equal(python, r, rtol=1e-9)


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(python_blocks(page))
    exec(compile(code, page.name, "exec"), {})
    assert all((tmp_path / name).stat().st_size for name in re.findall(r'savefig\("(.*?)"', code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
