import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import KFold

from ffasm_core import FFAS, FFASM, BayesFFASM, Curves, FunctionalGroupMCP, load_model, save_model


@pytest.mark.parametrize(
    "model",
    [
        BayesFFASM(keep=["age"]),
        FunctionalGroupMCP(cv=KFold(3)),
        FFASM(family="binomial", penalty="lasso", cv=3),
    ],
)
def test_a_saved_model_is_the_same_model(model, data, rng, tmp_path):
    X, y = data
    X[rng.random(X.shape) < 0.05] = np.nan
    curves = Curves(X, names=list("abcdefg中"), scalars={"age": rng.normal(size=80)})
    labels = np.where(y + 5 * rng.normal(size=80) > 0, "up", "down").astype(object)
    model.fit(curves, labels if model.family == "binomial" else y)
    save_model(model, tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert_array_equal(loaded.predict(curves), model.predict(curves))
    assert_frame_equal(loaded.summary(), model.summary())


def test_damaged_or_newer_files_are_refused(data, tmp_path):
    path = tmp_path / "model.npz"
    save_model(FFAS().fit(data[0]), path)
    assert load_model(path).n_factors_ == 2
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        load_model(path)
    np.savez(path, document=np.frombuffer(json.dumps({"format_version": 99}).encode(), np.uint8))
    with pytest.raises(ValueError, match="version 99"):
        load_model(path)


@pytest.mark.release
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_are_cached_outside_a_read_only_installation(tmp_path, home_is_writable):
    """A file in the place of each folder stops even root from writing there."""
    (tmp_path / "user.py").write_text(
        "from ffasm_core.compiled.jit import kernel\n@kernel\ndef f(x):\n    return x + 1\n"
    )
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").mkdir() if home_is_writable else (tmp_path / "home").touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment = (
        {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        | home
        | {"TMPDIR": str(tmp_path)}
    )
    script = "from user import f; f(1); print(len(f.stats.cache_hits))"
    hits = [
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
        for _ in range(2)
    ]
    assert list(map(int, hits)) == [0, 1]
