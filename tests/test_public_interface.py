"""A program written against the first release keeps working. Never regenerate public.json."""

import json

import pytest

import public_interface as today
from support import ROOT

RELEASED = json.loads((ROOT / "tests/stored/v1/public.json").read_text())


def breaks(old, new):
    """Why a call that suited the old parameters might fail, or mean something else, now."""

    def positional(parameters):
        return [parameter for parameter in parameters if " POSITIONAL_" in parameter]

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


@pytest.mark.parametrize("name", RELEASED["objects"])
def test_functions_and_classes(name):
    assert name in today.public_names()
    old, new = RELEASED["objects"][name], today.describe_object(today.resolve(name))
    assert not breaks(old.get("parameters", []), new.get("parameters", []))
    assert set(old.get("bases", [])) <= set(new.get("bases", []))
    for method, parameters in old.get("methods", {}).items():
        assert not breaks(parameters, new["methods"][method]), method


def test_attributes():
    assert not lacking(RELEASED["attributes"], today.attributes())


def test_commands_and_flags():
    assert not lacking(RELEASED["flags"], {name: today.flags(name) for name in RELEASED["flags"]})


def test_config_keys():
    assert not lacking(RELEASED["config_keys"], today.config_keys())


@pytest.mark.parametrize("name", RELEASED["targets"])
def test_targets_of_configs_and_stored_rows(name):
    assert not breaks(RELEASED["targets"][name], today.parameters(today.resolve(name)))


def test_output_files_and_their_columns(tmp_path):
    assert not lacking(RELEASED["columns"], today.output_columns(tmp_path))
