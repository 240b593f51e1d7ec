"""The data sets of R packages, against sums that R computed from the same files."""

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict

from ffasm_core import BayesFFASM
from ffasm_experiments import UserError
from ffasm_experiments.applications import cran, environment
from ffasm_experiments.applications.r_packages import package_file
from support import DATA, ROOT

needs_data = pytest.mark.skipif(not (DATA / "cran").is_dir(), reason="needs the public data")

# Subjects, curves and observed points; the sums of the points, of y, and of their products.
# A censored time counts as negative.
FROM_R = {
    "tecator": (215, 1, 21500, 68603.32806, 3900.6, 1305890.3855),
    "gasoline": (60, 1, 24060, 2665.085391, 5230.65, 232300.953032),
    "sugar": (268, 7, 356440, 29527848.99, 3695, 417580235.04),
    "dti_pasat": (100, 2, 14606, 7436.415849, 4442, 332801.166312),
    "dti_case": (142, 2, 20712, 10788.228018, 100, 7436.415849),
    "bike": (365, 5, 43225, 27925.6431, 1243103, 96701893.6084),
    "eeg": (100, 64, 409600, -353297.02875, 50, -95400.99075),
    "pbcseq": (245, 12, 10700, 258528.5039377, -583.9390828, -653708.7281229),
    "london_ozone": (684, 8, 130575, 4507584.14747, 4798.93470518, 25012348.113),
    "victoria_peak": (753, 1, 36144, 585856.75, 4437547.64533, 3470771094.89),
    "soil_nitrogen": (645, 1, 90300, 30323.3794039, 1138.7999994, 59555.7227194),
}
MONTHS = {"london_ozone": 80, "victoria_peak": 36}
GROUP_SIZES = {"bike": [7] * 52 + [1], "eeg": [5] * 20}


@pytest.mark.release
@needs_data
@pytest.mark.parametrize("name", FROM_R)
def test_a_set_is_as_r_reads_it(name, capsys):
    settings = yaml.safe_load((ROOT / f"conf/application/{name}.yaml").read_text())
    module = cran if hasattr(cran, name) else environment
    assert settings["_target_"] == f"{module.__name__}.{name}"
    dataset = getattr(module, name)(DATA)
    assert "differ from the pinned" not in "".join(capsys.readouterr())
    points, y = np.hstack([panel.values[0] for panel in dataset.curves.covariates()]), dataset.y
    if dataset.family == "cox":
        y = np.where(y["event"], y["time"], -y["time"])
    assert (set(y) == {0, 1}) == (dataset.family == "binomial")
    sums = np.nansum(points, axis=1)
    found = *dataset.curves.shape, np.isfinite(points).sum(), sums.sum(), y.sum(), y @ sums
    assert_allclose(found, FROM_R[name], rtol=1e-9)
    if name in GROUP_SIZES:
        sizes = GROUP_SIZES[name]
        assert_array_equal(dataset.groups, np.repeat(range(len(sizes)), sizes))
    elif name in MONTHS:
        assert set(np.diff(dataset.groups)) == {0, 1}
        assert dataset.groups[-1] + 1 == MONTHS[name]
    else:
        assert dataset.groups is None


@needs_data
def test_sugar_scatters_light_at_the_excitation_that_names_the_curve():
    curves = cran.sugar(DATA / "cran").curves
    for excitation in (290, 305, 325, 340):  # The others are below the spectra's range.
        name = f"{excitation} nm"
        assert abs(curves.times(name)[curves.values(name).mean(axis=0).argmax()] - excitation) < 6


def test_a_missing_file_is_named_with_its_pinned_address(tmp_path):
    with pytest.raises(UserError, match=r"cran/refund/309db777\w+/ (?s:.*)data/gasoline.RData$"):
        cran.gasoline(tmp_path)
    assert list(package_file("refund", "DTI.RData").checksums) == ["data/DTI.RData"]


@pytest.mark.release
@needs_data
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("load", "is_ordered", "least"),
    [
        (environment.london_ozone, True, 0.60),
        (environment.victoria_peak, True, 0.75),
        (environment.soil_nitrogen, False, 0.76),
    ],
)
def test_five_folds_of_air_power_and_soil(load, is_ordered, least):
    data = load(DATA)
    folds = KFold(5) if is_ordered else KFold(5, shuffle=True, random_state=0)
    r2 = r2_score(data.y, cross_val_predict(BayesFFASM(), data.curves, data.y, cv=folds))
    print(f"{load.__name__}: R² {r2:.3f}")
    assert r2 >= least
