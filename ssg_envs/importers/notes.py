"""Telling the user what an import assumed or left out."""

import warnings
from collections.abc import Iterable


def note(message: str) -> None:
    """Warn. `ssg import` prints each warning as a note."""
    warnings.warn(message, stacklevel=2)


def listed(names: Iterable[str], most: int | None = None) -> str:
    quoted = [f'"{name}"' for name in names]
    shown = quoted[:most]
    return ", ".join(shown) + (f" and {len(quoted) - len(shown):,} more" if shown != quoted else "")
