"""Normalising text, so that names and headers match despite differences in spelling."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from ssg_envs.importers.notes import listed, note

_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\u200b\ufeff")
# The quotation marks, dashes and minus sign that word processors put in place of the keyboard's.
_TYPOGRAPHIC = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2011\u2013\u2014\u2212", "''\"\"-----")


def normalise(text: str) -> str:
    """Remove differences that are invisible: compose accents, use ordinary spaces, and strip the ends."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))).strip()


@functools.lru_cache(maxsize=4096)
def match_key(text: str) -> str:
    """Text without case, accents, spaces or punctuation, for comparing headers and names."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    # Other marks than Latin accents are kept: in many scripts they are the vowels.
    return "".join(
        c for c in letters if unicodedata.category(c)[0] in "LNM" and not "\u0300" <= c <= "\u036f"
    )


def header_words(header: str) -> set[str]:
    """The words in a header such as "gated_entries" or "AvgBoardings", in lower case."""
    return {word.casefold() for word in re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))}


def note_lookalikes(names: Iterable[str], file: object) -> None:
    """Report distinct names that are probably one, typed in two ways. Signs count: +1 is not -1."""
    alike: dict[str, list[str]] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).translate(_TYPOGRAPHIC)
        key = "".join(plain.casefold().split()).rstrip(".")
        alike.setdefault(key, []).append(name)
    if doubtful := [name for group in alike.values() if len(group) > 1 for name in group]:
        note(f"{file}: these names are kept apart, though they are spelled alike: {listed(doubtful, 10)}.")
