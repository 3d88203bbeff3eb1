"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import re

_DIGIT_GROUPS = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}}"  # Thousands, or lakhs.
_SPACERS = " \xa0\u202f\u2009'\u2019"
_FORMS = {
    mark: re.compile(
        rf"(?P<sign>[-+\u2212]?)(?P<whole>\d*|{_DIGIT_GROUPS.format(spacer + _SPACERS)})"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<power>[eE][-+]?\d+)?"
    )
    for mark, spacer in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """The number that the text spells under each decimal mark, "." or ",", that makes sense of it."""
    found = {}
    for mark, form in _FORMS.items():
        if (parts := form.fullmatch(text)) and (parts["whole"] or parts["fraction"]):
            whole = "".join(filter(str.isdigit, parts["whole"]))
            size = float(f"{whole}.{parts['fraction'] or 0}{parts['power'] or ''}")
            found[mark] = size if parts["sign"] in "+" else -size
    return found
