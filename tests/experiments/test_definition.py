"""What counts as a change of a function or an object that is given to ``run_study``."""

import ast
import os
import subprocess
import sys

import pytest

from ffasm_experiments.study.definition import Definition

CODE = '''
import dataclasses, functools, threading
import numpy as np
import pandas as pd
from numpy.random import normal
from random import random

SCALE, WEIGHTS, KINDS = 2, np.arange(2000.0), {"a", "b", "c"}
TABLE, OPTIONS, LOCK = pd.DataFrame({"x": [1.5, 2.5]}), {"tol": 0.1}, threading.Lock()
seen, calls, count, _basis, UNUSED = {}, [], 0, None, 1

@functools.lru_cache
def factorial(k):
    return k * factorial(k - 1) if k else 1

@dataclasses.dataclass
class Rule:
    limit: float = 1.0

    @functools.cached_property
    def twice(self):
        return 2 * self.limit

    @staticmethod
    def shift():
        return 7

rule = Rule(limit=3.0)

def helper(x, power=2, cache={}):
    """Words."""
    global _basis, count
    count += 1
    if _basis is None:
        _basis = np.eye(2)
    if (x, power) not in seen:
        seen[x, power] = np.sum([w * SCALE for w in WEIGHTS])  # A comment.
    cache["last"] = x
    return seen[x, power]

def make(offset):
    def method(x):
        calls.append(x)
        OPTIONS["used"] = True
        with LOCK:
            noise = normal() + random() + factorial(3) + rule.twice + rule.shift()
        try:
            return helper(x) + offset + noise + TABLE["x"].sum() + OPTIONS["tol"]
        except KeyError:
            return len(KINDS), x in {"p", "q", "r"}
    return method

OPTIONS["used"] = True
method = functools.partial(make(10), 5)
'''


def define(code, by_statement=False):
    namespace = {"__name__": "__main__"}
    body = ast.parse(code).body
    for statements in [[one] for one in body] if by_statement else [body]:
        exec(compile(ast.Module(statements, []), f"<cell {len(statements)}>", "exec"), namespace)
    return namespace["method"]


def fingerprint(code, **options):
    return Definition(define(code, **options)).fingerprint


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("w * SCALE", "w / SCALE"),
        ("= 2, np", "= 2.0, np"),
        ("np.arange(2000.0)", "np.where(np.arange(2000) == 1000, 0, np.arange(2000.0))"),
        ('"c"}', '"d"}'),
        ('"r"}', '"s"}'),
        ("2.5", "2.6"),
        ('"tol": 0.1', '"tol": 0.2'),
        ("else 1", "else 2"),
        ("limit=3.0", "limit=4.0"),
        ("2 * self", "3 * self"),
        ("return 7", "return 8"),
        ("power=2", "power=3"),
        ("make(10)", "make(11)"),
        ("), 5)", "), 6)"),
        ("np.sum", "np.mean"),
        ("import normal", "import uniform as normal"),
        ("KeyError", "IndexError"),
    ],
)
def test_a_change_of_meaning_counts(old, new):
    assert old in CODE
    assert fingerprint(CODE.replace(old, new)) != fingerprint(CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('    """Words."""\n', ""),
        ("  # A comment.", "\n\n    # Another."),
        ("np.eye(2)", "np.eye(\n2,\n)"),
        ("None, 1", "None, 2"),
        ("\nimport dataclasses", "\n\n\nimport dataclasses"),
    ],
)
def test_wording_layout_and_what_is_not_used_do_not_count(old, new):
    assert old in CODE
    assert fingerprint(CODE.replace(old, new)) == fingerprint(CODE)


def test_the_division_into_cells_does_not_count():
    assert fingerprint(CODE, by_statement=True) == fingerprint(CODE)


def test_running_it_does_not_count():
    method = define(CODE)
    before = Definition(method).fingerprint
    method()
    assert method.func.__globals__["seen"]
    assert Definition(method).fingerprint == before


def test_another_process_gives_the_same_fingerprint():
    module = "ffasm_experiments.study.definition"
    script = f"{CODE}\nfrom {module} import Definition\nprint(Definition(method).fingerprint)"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == fingerprint(CODE)


CACHING = """
cache_settings = {"size": 1}

class Method:
    cache_limits = {"size": 2}
    shared_cache = {}

    def __init__(self):
        self.cache_options = {"size": 3}
        self._memo_options = {}
        self._memo_options["size"] = 4
        self.cache_state = {"size": 5}
        self._cache = {}

    def __call__(self, x):
        cache_settings["last"] = self.cache_state["last"] = x
        self.shared_cache.setdefault(x, x)
        if x not in self._cache:
            self._cache[x] = x * self.cache_options["size"]
        return self._cache[x]

method = Method()
"""


@pytest.mark.parametrize("size", "12345")
def test_a_setting_counts_though_it_is_named_like_a_cache(size):
    assert fingerprint(CACHING.replace(size, "9")) != fingerprint(CACHING)


@pytest.mark.parametrize("name", ["cache_options", "_memo_options", "cache_state"])
def test_two_objects_differ_in_a_dict_named_like_a_cache(name):
    first = define(CACHING)
    second = type(first)()
    getattr(second, name)["size"] = 9
    assert Definition(first).fingerprint != Definition(second).fingerprint


def test_what_an_object_caches_does_not_count():
    method = define(CACHING)
    before = Definition(method).fingerprint
    method(7)
    assert method._cache and method.shared_cache
    assert Definition(method).fingerprint == before
