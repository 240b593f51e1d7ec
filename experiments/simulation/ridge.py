"""The name under which configs and stored rows know ridge regression."""

from .rivals.ridge import ridge

__all__ = ["ridge"]
