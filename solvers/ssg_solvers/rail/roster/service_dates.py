"""Which game a dated roster plays on each date, so that it orders only trains that run."""

import datetime
from collections.abc import Sequence

from ssg_envs import InputError
from ssg_envs.rail import RailGame

FRIDAY = 4


def choose_games(games: Sequence[RailGame], dates: Sequence[datetime.date]) -> list[int]:
    """For each date, the index of a game whose trains run on it.

    One day's trains can be among another's. The game imported for that very date then comes first, and next
    the one with the most rides. A game that records no dates comes last.
    """
    if sum(not _is_dated(game) for game in games) > 1:
        raise InputError("several of these games record no dates, so nothing says which to use on a date")
    running = [_dates_with_trains(game, dates) for game in games]
    if missing := [date for date in dates if not any(date in own for own in running)]:
        raise _no_trains(games, missing)

    def suitability(number: int, date: datetime.date) -> tuple[bool, bool, bool, int]:
        game = games[number]
        return date in running[number], game.service_date == date, _is_dated(game), len(game.rides or ())

    return [max(range(len(games)), key=lambda number: suitability(number, date)) for date in dates]


def _is_dated(game: RailGame) -> bool:
    return game.service_dates is not None or game.service_date is not None


def _dates_with_trains(game: RailGame, dates: Sequence[datetime.date]) -> set[datetime.date]:
    if game.service_dates is not None:
        return set(game.service_dates)
    if game.service_date is None:
        return set(dates)
    # A file of release 0.1 records only the date that was imported: a weekday, a Saturday or a Sunday.
    return {date for date in dates if max(date.weekday(), FRIDAY) == max(game.service_date.weekday(), FRIDAY)}


def _no_trains(games: Sequence[RailGame], missing: Sequence[datetime.date]) -> InputError:
    first, others = missing[0], ", ".join(map(str, missing[1:6])) + ", ..." * (len(missing) > 6)
    trains = "the game's trains do not all run" if len(games) == 1 else "no game's trains all run"
    start = f" --start-time {games[0].start_time}" if games[0].start_time else ""
    return InputError(
        f"{trains} on {first:%A} {first}{others and f' (nor on {others})'}. Import that day, with "
        f"`ssg import ... --date {first}{start}`, solve it, and give that solution too"
    )
