"""A program written against any release keeps working. Never regenerate a public.json."""

import json

import pytest

import public_interface as today
from support import ROOT

RELEASES = {
    release: json.loads((ROOT / "tests/stored" / folder / "public.json").read_text("utf-8"))
    for release, folder in [("0.1.0", "v1"), ("0.2.0", "v2")]
}
# BaseEstimator has this private base only in later releases of scikit-learn than the lowest.
NEWER_SKLEARN_BASES = {"ReprHTMLMixin"}


def each_released(part):
    return [(release, name) for release, public in RELEASES.items() for name in public[part]]


def breaks(old, new):
    """Why a call that suited the old parameters might fail, or mean something else, now."""

    def positional(parameters):
        return [parameter for parameter in parameters if " POSITIONAL_" in parameter]

    def as_before(parameter):
        """One that had to be given may have gained a default."""
        required = parameter.partition(" = ")[0]
        return required if required in old else parameter

    new = list(map(as_before, new))
    lost = [f"lost or changed: {parameter}" for parameter in old if parameter not in new]
    required = [p for p in new if p not in old and " = " not in p and " VAR_" not in p]
    reordered = positional(new)[: len(positional(old))] != positional(old)
    return lost + [f"newly required: {p}" for p in required] + (["reordered"] if reordered else [])


def lacking(old, new):
    gone = {key: sorted(set(old[key]) - set(new[key])) for key in old.keys() & new.keys()}
    absent = dict.fromkeys(old.keys() - new.keys(), "all")
    return {key: names for key, names in gone.items() if names} | absent


@pytest.mark.parametrize(
    "changed",
    [
        lambda a, c=1: None,
        lambda a, b=2: None,
        lambda a, *, b=1: None,
        lambda a, c=0, b=1: None,
        lambda a, b=1, *, c: None,
    ],
)
def test_the_guard_sees_a_break(changed):
    old = today.parameters(lambda a, b=1: None)
    assert breaks(old, today.parameters(changed))
    assert not breaks(old, today.parameters(lambda a, b=1, c=None, **more: None))


@pytest.mark.parametrize(("release", "name"), each_released("objects"))
def test_functions_and_classes(release, name):
    assert name in today.public_names()
    old, new = RELEASES[release]["objects"][name], today.describe_object(today.resolve(name))
    assert not breaks(old.get("parameters", []), new.get("parameters", []))
    assert set(old.get("bases", [])) - NEWER_SKLEARN_BASES <= set(new.get("bases", []))
    for method, parameters in old.get("methods", {}).items():
        assert not breaks(parameters, new["methods"][method]), method


def assert_none_is_lost(part, found):
    for release, public in RELEASES.items():
        assert not lacking(public[part], found), release


def test_attributes():
    assert_none_is_lost("attributes", today.attributes())


def test_commands_and_flags():
    assert_none_is_lost("flags", {command: today.flags(command) for command in today.COMMANDS})


def test_config_keys():
    assert_none_is_lost("config_keys", today.config_keys())


@pytest.mark.parametrize(("release", "name"), each_released("targets"))
def test_targets_of_configs_and_stored_rows(release, name):
    assert not breaks(RELEASES[release]["targets"][name], today.parameters(today.resolve(name)))


def test_output_tables_and_their_columns(tmp_path, no_figures, quick_fits):
    found = today.output_columns(tmp_path)
    for release, public in RELEASES.items():
        tables = {
            file: columns
            for file, columns in public["columns"].items()
            if columns and "held_out" not in file  # It has a column for each method compared.
        }
        assert not lacking(tables, found), release


@pytest.mark.release
def test_output_files_and_their_columns(tmp_path):
    assert_none_is_lost("columns", today.output_columns(tmp_path))
