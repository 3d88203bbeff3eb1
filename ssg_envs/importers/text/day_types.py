"""Telling which days of the week a label such as "Weekday", "Sat" or "Mon-Fri" stands for."""

import re

from ssg_envs.importers.text.spelling import match_key

WORKING_DAYS = frozenset(range(5))  # Monday is 0.
HOLIDAY = 7

_DAYS = (  # The names are in English, German, French and Spanish.
    "monday mon mo montag lundi lunes",
    "tuesday tue tues tu di dienstag mardi martes",
    "wednesday wed weds mi mittwoch mercredi miercoles",
    "thursday thu thur thurs th do donnerstag jeudi jueves",
    "friday fri fr freitag vendredi viernes",
    "saturday sat sa samstag samedi sabado",
    "sunday sun su so sonntag dimanche domingo",
    "holiday hol feiertag ferie festivo",
)
_WORDS = {
    **{word: frozenset([day]) for day, words in enumerate(_DAYS) for word in words.split()},
    **dict.fromkeys(
        ("weekday", "wkdy", "wkd", "workday", "working", "werktag", "ouvre", "laborable"), WORKING_DAYS
    ),
    **dict.fromkeys(("weekend", "wknd", "wochenende"), frozenset([5, 6])),
}
_THROUGH = ("-", "\u2013", "to", "through", "bis")


def days_of(label: str) -> frozenset[int]:
    """The days of the week that a label names, with `HOLIDAY` as an eighth. Empty if it names none."""
    tokens = re.findall(r"[^\W_]+|[-\u2013]", label.casefold())
    if {"non", "not", "no"} & set(tokens):
        return frozenset()
    days: set[int] = set()
    for previous, token in zip(["", *tokens], tokens, strict=False):
        key = match_key(token)
        named = _WORDS.get(key) or _WORDS.get(key.removesuffix("s"), frozenset())
        if previous in _THROUGH and days and named:
            days.update(range(max(days), min(named)))
        days |= named
    return frozenset(days)
