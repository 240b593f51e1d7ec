"""``help()`` explains all that is public, in numpydoc's form."""

import inspect

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from public_interface import public_methods, public_names, resolve

# We start on the line of the quotes, and need no longer summary and no See Also.
NOT_REQUIRED = {"GL01", "ES01", "SA01"}
CLASSES = [name for name in public_names() if inspect.isclass(resolve(name))]
METHODS = [f"{name}.{method}" for name in CLASSES for method in public_methods(resolve(name))]


def faults(name, excused=()):
    errors = validate(name)["errors"]
    return [f"{code}: {text}" for code, text in errors if code not in {*NOT_REQUIRED, *excused}]


@pytest.mark.parametrize("name", public_names())
def test_functions_and_classes(name):
    assert not faults(name)


@pytest.mark.parametrize("name", METHODS)
def test_methods(name):
    assert not faults(name, excused=["EX01"])  # Their class has the example.


@pytest.mark.parametrize("name", public_names())
def test_each_default_is_stated(name):
    thing = resolve(name)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    documented = {p.name: p.type for p in NumpyDocString(inspect.getdoc(thing))["Parameters"]}
    for parameter in inspect.signature(thing).parameters.values():
        if parameter.default is not parameter.empty and not parameter.name.startswith("_"):
            stated = documented[parameter.name]
            assert "default" in stated or "optional" in stated, parameter.name


@pytest.mark.parametrize("name", [n for n in CLASSES if hasattr(resolve(n), "fit")])
def test_each_fitted_attribute_is_explained(name, data):
    kind = resolve(name)
    inner = {"estimator": resolve("ffasm_core.FFASM")(cv=2), "n_subsamples": 2}
    model = kind(**inner if "estimator" in inspect.signature(kind).parameters else {}).fit(*data)
    fitted = {n for n in dir(model) if n.endswith("_") and not n.startswith("_")}
    assert fitted <= {entry.name for entry in NumpyDocString(inspect.getdoc(kind))["Attributes"]}
