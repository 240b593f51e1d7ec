"""Values that Hydra's grammar would refuse."""

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from ffasm_experiments import UserError, run_study
from ffasm_experiments.study.overrides import quote_path
from support import own_method, stored_rows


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
