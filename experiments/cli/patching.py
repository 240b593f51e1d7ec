"""Changes to other libraries that last only while a command runs."""

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


@contextmanager
def replaced_method(kind: type, name: str, method: object) -> Iterator[None]:
    """Give a class another method in place of one that it inherits or has itself."""
    own = vars(kind).get(name)
    setattr(kind, name, method)
    try:
        yield
    finally:
        if own is None:
            delattr(kind, name)
        else:
            setattr(kind, name, own)


def help_as_text() -> AbstractContextManager[None]:
    """Hydra 1.3 gives one flag an object for its help, which argparse refuses from Python 3.14."""
    add_argument = argparse.ArgumentParser.add_argument

    def add_with_text(parser: argparse.ArgumentParser, *names: str, **options: Any) -> object:
        if not isinstance(options.get("help"), str | None):
            options["help"] = str(options["help"])
        return add_argument(parser, *names, **options)

    return replaced_method(argparse.ArgumentParser, "add_argument", add_with_text)
