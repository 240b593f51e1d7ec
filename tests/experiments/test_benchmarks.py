"""The benchmarks measure the checkout that they are told to."""

import pytest

from benchmarks.against_pandas import compare
from benchmarks.bayes import many_true

OTHER = """
class BayesFFASM:
    def fit(self, X, y):
        self.selected_ = range(X.shape[0] + X.shape[1])
"""


@pytest.mark.release
def test_each_checkout_fits_with_its_own_code(tmp_path):
    (tmp_path / "ffasm_core").mkdir()
    (tmp_path / "ffasm_core/__init__.py").write_text(OTHER)
    table = many_true(tmp_path, n=60, G=8, n_true=2).set_index("Checkout")
    assert table["Selected"]["other"] == 68
    assert 1 <= table["Selected"]["this"] <= 8


@pytest.mark.release
def test_each_checkout_reads_with_its_own_code(tmp_path):
    (tmp_path / "ffasm_core").mkdir()
    (tmp_path / "experiments").mkdir()
    reader = f"def read_panel(path): __import__('shutil').copy(path, {str(tmp_path)!r})"
    (tmp_path / "experiments/__init__.py").write_text(reader)
    table = compare(2, tmp_path, repeats=1)
    assert list(table["Reader"]) == ["pandas", "read_panel", "other checkout"]
    assert len((tmp_path / "long.csv").read_text().splitlines()) == 1 + 10_000
