"""A roster as printable pages, and as an iCalendar file."""

import datetime
import uuid
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import icalendar

from ssg_envs.core.text import printable
from ssg_solvers.core.duties import Day, Duty
from ssg_solvers.core.pages import render

DrawnDays = Iterable[tuple[Day, Iterable[Duty]]]


class _Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


class _Page(NamedTuple):
    """One unit's day, which may run over several sheets."""

    unit: str
    game: str
    day: str
    guidance: list[str]
    planned: _Table
    unplanned: _Table


def pages(days: DrawnDays) -> bytes:
    """An HTML document with a page for each unit on each day."""
    made = []
    for day, duties in days:
        by_unit = defaultdict(list)
        for duty in duties:
            by_unit[duty.unit].append(duty)
        made += [_page(unit, day, own) for unit, own in by_unit.items()]
    return render("core/roster_pages.html", pages=made)


def _game_name(day: Day) -> str:
    return printable(day.solution.game.name or day.solution.game.kind)


def _page(unit: str, day: Day, duties: Sequence[Duty]) -> _Page:
    planned, unplanned = ([duty for duty in duties if duty.planned == wanted] for wanted in (True, False))
    guidance = list(dict.fromkeys(duty.guidance for duty in duties if duty.guidance))
    return _Page(unit, _game_name(day), day.title, guidance, _table(planned), _table(unplanned))


def _table(duties: Sequence[Duty]) -> _Table:
    """The duties without their empty columns."""
    headings = dict.fromkeys(heading for duty in duties for heading in duty.printed)
    filled = [heading for heading in headings if any(duty.printed.get(heading, "") != "" for duty in duties)]
    rows = [[str(duty.printed.get(heading, "")) for heading in filled] for duty in duties]
    return _Table(filled, rows)


def calendar(days: DrawnDays) -> bytes:
    """An iCalendar file with an event for each planned duty. Times are local, since a game has no zone."""
    document = icalendar.Calendar()
    document.add("prodid", "-//ssg-envs//roster//EN")
    document.add("version", "2.0")
    now = datetime.datetime.now(datetime.UTC)
    for day, duties in days:
        assert day.date is not None
        if day.number == 1:
            document.add("name", _game_name(day))
        for duty in duties:
            if duty.planned:
                document.add_component(_event(duty, day.date, now))
    return document.to_ical()


def _event(duty: Duty, date: datetime.date, now: datetime.datetime) -> icalendar.Event:
    event = icalendar.Event()
    event.add("uid", str(uuid.uuid4()))
    event.add("dtstamp", now)
    event.add("class", "CONFIDENTIAL")
    if duty.span is None:
        event.add("dtstart", date)
        event.add("dtend", date + datetime.timedelta(days=1))
    else:
        midnight = datetime.datetime.combine(date, datetime.time())
        start, end = (midnight + datetime.timedelta(seconds=seconds) for seconds in duty.span)
        event.add("dtstart", start)
        if end > start:  # The standard writes an instant without an end.
            event.add("dtend", end)
    event.add("summary", printable(f"{duty.unit}: {duty.summary}" if duty.unit else duty.summary))
    if duty.place:
        event.add("location", printable(duty.place))
    details = [f"{heading}: {cell}" for heading, cell in duty.printed.items() if cell != ""]
    event.add("description", "\n".join(printable(line) for line in (*details, duty.footnote) if line))
    return event
