"""The reader's options are the same for the command, for an editor and in ``help``."""

import re
from dataclasses import fields
from typing import get_args

import pytest

from ffasm_core import read_panel
from ffasm_core.io.options import ReadKeywords, ReadOptions


def test_an_editor_sees_exactly_the_options():
    assert list(ReadKeywords.__annotations__) == [option.name for option in fields(ReadOptions)]


@pytest.mark.parametrize("option", fields(ReadOptions), ids=lambda option: option.name)
def test_help_gives_each_option_with_its_default_and_choices(option):
    entry = re.search(rf"^ +{option.name} : (.+), default=(.+)\n +\w", read_panel.__doc__, re.M)
    assert entry[2] == repr(option.default)
    if choices := option.metadata.get("choices"):
        assert re.findall(r'"([^"]+)"', entry[1]) == choices
        literal, _ = get_args(ReadKeywords.__annotations__[option.name])
        assert list(get_args(literal)) == choices
