"""Overrides: values that Hydra's grammar would refuse, and the choice of data sets."""

from functools import partial

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from ffasm_experiments import UserError, run_study
from ffasm_experiments.study.overrides import quote_path
from support import ROOT, own_method, stored_rows


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("größe", "größe"),
        ("l'été", "l'été"),
        ("'é, ü'", "é, ü"),
        ("C:/données/a b.csv", "C:/données/a b.csv"),
        (r"é\,ü", "é,ü"),
        ("${name}_é", "${name}_é"),
        ("[1, 北京, 'a,é', [µ]]", [1, "北京", "a,é", ["µ"]]),
        ("{unit: µg, levels: [α, 2]}", {"unit": "µg", "levels": ["α", 2]}),
        ("[1,a]", [1, "a"]),
    ],
)
def test_a_value_may_hold_any_letter(text, value):
    assert OverridesParser.create().parse_override(quote_path(f"+a.b={text}")).value() == value


def test_a_sweep_over_such_values(ffasm, tmp_path, no_figures, fits_in_driver):
    conf = own_method(tmp_path / "cönf", "", name="größe")
    (conf / "größe_code.py").write_text("def fit(problem, unit): return {'length': len(unit)}")
    (conf / "method/größe.yaml").rename(conf / "method/mine.yaml")
    words = ["-m", "+method.mine.unit=µg,北京市", "+method.mine.name=maß", "methods=[mine]", "G=6"]
    assert ffasm("simulate", "-cd", conf, *words, "replications=1", f"output={tmp_path}")[0] == 0
    rows = stored_rows(tmp_path)[["method", "unit", "length"]]
    assert rows.to_numpy().tolist() == [["maß", "µg", 2], ["maß", "北京市", 3]]


def test_such_a_key_is_explained(tmp_path):
    with pytest.raises(UserError, match="only in a YAML file"):
        run_study("+scenario.größe=1", output=tmp_path)


def test_a_study_of_real_data_runs_on_some_of_its_sets(tmp_path, no_figures, fits_in_driver):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/some.yaml").write_text(
        "# @package _global_\nreplications: 1\n"
        "study: {name: some, cells: [{application: [regions, not_to_be_read]}]}"
    )
    folders = f"hydra.searchpath=['file://{ROOT / 'examples'}','file://{tmp_path}']"
    study = partial(run_study, folders, study="some", methods=[lambda problem: {"m": 1}])
    assert study(applications=["regions"], output=tmp_path)["scenario"].tolist() == ["regions"]
    with pytest.raises(UserError, match=r"no data set 'region'\. Did you mean 'regions'"):
        study(applications="region", output=tmp_path)
    with pytest.raises(UserError, match="data sets of a study such as study=real"):
        study(study="paper", applications="regions", output=tmp_path)
