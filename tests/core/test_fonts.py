"""Names in other scripts show in figures."""

import io
import warnings

import pandas as pd

from ffasm_core import plots

# DejaVu Sans lacks this kana, and the STIX font that comes with matplotlib has it.
KANA = "の"


def test_a_label_gets_an_installed_font_that_has_its_script():
    figure = plots.shares(pd.Series({KANA: 0.9, "wool": 0.1}), "Probability", 0.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(io.BytesIO())
    assert [str(warning.message) for warning in caught] == []


def test_characters_that_no_font_has_are_told(monkeypatch):
    assert plots.find_fonts(["wool", "β\n"]) == (["DejaVu Sans"], set())
    monkeypatch.setattr(plots, "_installed_fonts", dict)
    assert plots.find_fonts([f"wool {KANA}"]) == (["DejaVu Sans"], {KANA})
