"""How a dataclass is named in a stored model, whatever the code calls it."""

from collections.abc import Mapping
from typing import Any


class Record:
    """A dataclass under its stored ``name``, with the ``keys`` of its fields between spaces.

    The name and the keys belong to the file format, and never change. A field whose name differs
    from its key is given as ``stored_key="field"``. A field that older files lack needs a default.
    """

    def __init__(self, name: str, kind: type, keys: str = "", /, **renamed: str) -> None:
        self.name, self.kind = name, kind
        self.fields = {key: key for key in keys.split()} | renamed

    def take_apart(self, value: object) -> dict[str, object]:
        return {key: getattr(value, field) for key, field in self.fields.items()}

    def put_together(self, stored: Mapping[str, object]) -> Any:
        return self.kind(**{self.fields[key]: value for key, value in stored.items()})
