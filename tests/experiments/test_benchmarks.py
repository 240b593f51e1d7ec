"""The benchmark of BayesFFASM measures the checkout that it is told to."""

from benchmarks.bayes import many_true

OTHER = """
class BayesFFASM:
    def fit(self, X, y):
        self.selected_ = range(X.shape[0] + X.shape[1])
"""


def test_each_checkout_fits_with_its_own_code(tmp_path):
    (tmp_path / "ffasm_core").mkdir()
    (tmp_path / "ffasm_core/__init__.py").write_text(OTHER)
    table = many_true(tmp_path, n=60, G=8, n_true=2).set_index("Checkout")
    assert table["Selected"]["other"] == 68
    assert 1 <= table["Selected"]["this"] <= 8
