"""Ways to damage a file, for fuzzing."""

import re

from hypothesis import strategies as st

ODD = [
    "",
    "0",
    "-1",
    "1e99",
    "1,234",
    "9" * 30,
    "999:00:00",
    "00010101",
    "99991231",
    "a",
    '"',
    "\n",
    "\0",
    "²",
]
cell_edits = st.lists(st.tuples(st.integers(0, 999), st.sampled_from(ODD) | st.text(max_size=5)), max_size=3)
byte_edits = st.lists(st.tuples(st.integers(0, 9999), st.binary(min_size=1, max_size=3)), max_size=3)


def with_cells(text, edits):
    parts = re.split(r"([,\n])", text)
    for place, cell in edits:
        parts[2 * place % (len(parts) - 1)] = cell
    return "".join(parts).encode()


def with_bytes(content, edits):
    content = bytearray(content)
    for place, new in edits:
        start = place % len(content)
        content[start : start + len(new)] = new
    return bytes(content)
