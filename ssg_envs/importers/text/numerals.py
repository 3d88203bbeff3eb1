"""Parsing numbers in local formats: 1234.5, 1,234.5, 1.234,5 or 1 234,5; also 70%, (12) and 12-."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Set

_DIGIT_GROUPS = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}}"  # Thousands, or lakhs.
_GROUP_SEPARATORS = " \xa0\u202f\u2009'\u2019"
_FORMS = {
    mark: re.compile(
        rf"(?P<sign>[-+\u2212]?)(?P<whole>\d*|{_DIGIT_GROUPS.format(separator + _GROUP_SEPARATORS)})"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<power>[eE][-+]?\d+)?"
    )
    for mark, separator in (".,", ",.")
}
_ACCOUNTING_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_SCIENTIFIC = re.compile(r"\d(?:\.\d+)?[eE]\+(?:0?\d|1[0-4])")  # Beyond that, a float loses digits.
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")


def parse_number(text: str) -> dict[str, float]:
    """The number's value under each decimal mark, "." or ",", that it can be parsed with.

    So "1,234" has two values, "1.5" has one, and text that is not a number has none.
    """
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    if text.endswith((")", "-")) and (negative := _ACCOUNTING_NEGATIVE.fullmatch(text)):
        text = f"-{negative[1] or negative[2]}"
    text, divisor = (text[:-1].rstrip(), 100) if text.endswith("%") else (text, 1)
    found = {}
    for mark, form in _FORMS.items():
        if (parts := form.fullmatch(text)) and (parts["whole"] or parts["fraction"]):
            whole = "".join(filter(str.isdigit, parts["whole"]))
            size = float(f"{whole}.{parts['fraction'] or 0}{parts['power'] or ''}") / divisor
            found[mark] = size if parts["sign"] in "+" else -size
    return found


def plain_integer(text: str) -> str:
    """Undo a spreadsheet's writing of an id or an hour, 12, as 12.0 or 1.2E+01. Other text is unchanged."""
    if text.endswith(".0") and text[:-2].isdecimal():
        text = text[:-2]
    elif "+" in text and _SCIENTIFIC.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return text if text.isascii() or not text.isdecimal() else unicodedata.normalize("NFKC", text)


def twin_ids(ids: Set[str]) -> set[str]:
    """The ids that are one number written in several ways. A list with both 1 and 1.0 means two things."""
    spellings = Counter(map(plain_integer, ids))
    return {id_ for id_ in ids if spellings[plain_integer(id_)] > 1}


def plain_id(text: str, known: Container[str]) -> str:
    """An id as `plain_integer` gives it, unless it is known as it is written."""
    return text if text in known else plain_integer(text)
