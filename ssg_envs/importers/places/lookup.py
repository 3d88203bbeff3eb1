"""Finding the place that a table's cell refers to."""

from collections.abc import Sequence

from ssg_envs.core.errors import unknown
from ssg_envs.importers.notes import listed
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.tables import Row
from ssg_envs.importers.text.numerals import plain_integer
from ssg_envs.importers.text.spelling import match_key


class PlaceIndex:
    """Finds places by exact id, code or name, in that order, and then by similar spelling."""

    def __init__(self, places: Sequence[Place], what: str = "site") -> None:
        self._places, self._what = places, what
        self._exact: list[dict[str, set[int]]] = [{}, {}, {}, {}]
        self._alike: dict[str, set[int]] = {}
        for number, place in enumerate(places):
            labels = (place.ids, place.codes, (place.name,), place.other_names)
            for index, texts in zip(self._exact, labels, strict=True):
                for text in texts:
                    index.setdefault(text, set()).add(number)
                    self._alike.setdefault(_spelling(text), set()).add(number)

    def matches(self, text: str) -> set[int]:
        """The numbers of the places that the text may mean."""
        if not text:
            return set()
        exact = next((index[text] for index in self._exact if text in index), None)
        return exact or self._alike.get(_spelling(text), set())

    def find(self, row: Row, role: str) -> int | None:
        """The number of the place that a cell means, if any. It is an error if it may mean several."""
        found = sorted(self.matches(row.text(role)))
        if len(found) > 1:
            names = listed((self._places[number].name for number in found), 5)
            raise row.error(role, f"may be any of {names}; write one of those, or its id")
        return found[0] if found else None

    def require(self, row: Row, role: str) -> int:
        """As `find`, but no match is an error too."""
        if (number := self.find(row, role)) is None:
            hint = unknown(self._what, row.get(role), (place.name for place in self._places)).cause
            raise row.error(role, f"is not among the {self._what}s: {hint}")
        return number


def _spelling(text: str) -> str:
    """A key that similar spellings of a name or an id share."""
    if not any(map(str.isalpha, plain := plain_integer(text))):
        return plain.lstrip("0")  # Spreadsheets turn 007 into 7.0, but 1-12 is not 11-2.
    return match_key(text).removesuffix("station") or text
