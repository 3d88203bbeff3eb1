"""Values and users' names as safe, readable text."""

import re
from collections.abc import Iterable, Mapping, Sequence

# Spaces, joiners and direction marks are not among these, since many languages spell names with them.
_UNSAFE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028\u2029"  # Control codes and line breaks.
    r"\u202a-\u202e\u2066-\u206f"  # Codes that reorder the text that follows a name.
    r"\ud800-\udfff\ufffe\uffff]"  # Code points that UTF-8 or XML cannot hold.
)


def printable(text: object) -> str:
    """Text with its control characters escaped, so that a name cannot control the terminal."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def format_value(value: object) -> str:
    """A result's value as a person would write it."""
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {format_value(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(format_value(entry) for entry in value)}]"
    return "-" if value is None else printable(value)


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Rows of equal length, as text in columns."""
    cells = [[format_value(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
