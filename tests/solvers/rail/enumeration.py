"""Every pure strategy of a tiny rail game, straight from the rules and with none of the solver's code."""

import itertools
import math

import numpy as np

WAITING = ("before its shift",)


def all_coverages(game):
    """The distinct coverages of all joint policies, as (strategy, station, step)."""
    starts = [first_stations(game, unit) if shift(game, unit)[0] == 0 else [WAITING] for unit in game.units]
    found = [
        _coverages_from(game, 0, frozenset(), tuple({station: 1.0} for station in stations))
        for stations in itertools.product(*starts)
    ]
    return _distinct(np.concatenate(found))


def _distinct(coverages):
    return coverages[np.unique(coverages.reshape(len(coverages), -1).round(12), axis=0, return_index=True)[1]]


def _coverages_from(game, step, begun, distributions):
    """Coverage from this step on, for each way to continue.

    A unit that is out is nowhere: {}. One on board is at (its destination, the step of its arrival).
    """
    now = np.zeros(game.payoffs.shape)
    for places in itertools.product(*(where.items() or [(None, 1.0)] for where in distributions)):
        for number, station in enumerate(game.stations):
            here = [
                unit.effectiveness
                for unit, (at, _) in zip(game.units, places, strict=True)
                if at == station and step <= shift(game, unit)[1] and step not in unit.breaks
            ]
            stopped = 1 - math.prod(1 - e for e in here) if game.teamwork else max(here, default=0)
            now[number, step] += math.prod(probability for _, probability in places) * stopped
    if step == game.steps - 1:
        return now[None]
    waiting, found = [event for event in game.events if event not in begun], []
    by_unit = [_moves(game, step, where, unit) for unit, where in zip(game.units, distributions, strict=True)]
    for moved in itertools.product(*by_unit):
        totals = now[None]
        for flags in itertools.product((False, True), repeat=len(waiting)):
            pairs = list(zip(waiting, flags, strict=True))
            probability = math.prod(begins(e, step) if flag else 1 - begins(e, step) for e, flag in pairs)
            after = begun | {event for event, flag in pairs if flag}
            out = {event.responder for event in after}
            left = tuple(
                {} if unit.name in out else where for unit, where in zip(game.units, moved, strict=True)
            )
            if probability:
                totals = totals[:, None] + probability * _coverages_from(game, step + 1, after, left)
                totals = _distinct(totals.reshape(-1, *now.shape))
        found.append(totals)
    return _distinct(np.concatenate(found))


def begins(event, step):
    """The probability that an event begins on the move from this step."""
    return event.probability[step] if isinstance(event.probability, tuple) else event.probability


def choices(game, step, at):
    """For each choice of a unit at this step, where it is at the next, as a list of (place, probability)."""
    if isinstance(at, tuple):
        return [[(at[0] if at[1] == step + 1 else at, 1.0)]]
    if game.rides is None:
        goals = [b if a == at else a for a, b in game.links if at in (a, b)]
    else:
        rides = [ride for ride in game.rides if (ride.origin, ride.departs) == (at, step)]
        goals = [r.destination if r.arrives == step + 1 else (r.destination, r.arrives) for r in rides]
    return [[(at, game.delay), (goal, 1 - game.delay)] for goal in [at, *goals]]


def shift(game, unit):
    return unit.shift or (0, game.steps - 1)


def first_stations(game, unit):
    """Where a unit may stand at the first step of its shift."""
    first, last = shift(game, unit)
    return [at for at in game.stations if unit.start in (None, at) and soonest(game, unit, first, at) <= last]


def journeys(game, unit, step, at):
    """Staying, and each ride that keeps the unit's breaks, as (the station reached, the step of arrival)."""
    if game.rides is None:
        rides = [(b if a == at else a, step + 1) for a, b in game.links if at in (a, b)]
    else:
        rides = [(r.destination, r.arrives) for r in game.rides if (r.origin, r.departs) == (at, step)]
    kept = [(goal, arrives) for goal, arrives in rides if not any(step <= b < arrives for b in unit.breaks)]
    return [(at, step + 1), *sorted(kept, key=lambda ride: game.stations.index(ride[0]))]


def soonest(game, unit, step, at):
    """The first step at which a unit can stand at its end, by a search forward in time."""
    standing = {(at, step)}
    for now in range(step, game.steps + len(game.stations)):
        here = [station for station, when in standing if when == now]
        if here and (unit.end is None or unit.end in here):
            return now
        standing |= {journey for station in here for journey in journeys(game, unit, now, station)}
    return math.inf


def allowed(game, unit, step, at):
    """The journeys that a unit's duty allows from a station."""
    last, now = shift(game, unit)[1], soonest(game, unit, step, at)
    if step >= last or now == math.inf:
        return [(at, step + 1)]
    options = journeys(game, unit, step, at)
    return [(to, when) for to, when in options if soonest(game, unit, when, to) <= max(last, now)]


def choices_on_duty(game, step, at, unit):
    """Those of `choices` that a unit's duty leaves it."""
    if at == WAITING:
        places = first_stations(game, unit) if step + 1 == shift(game, unit)[0] else [WAITING]
        return [[(place, 1.0)] for place in places]
    if isinstance(at, tuple):
        return choices(game, step, at)
    goals = [to if when == step + 1 else (to, when) for to, when in allowed(game, unit, step, at)]
    return [choice for choice in choices(game, step, at) if choice[1][0] in goals]


def _moves(game, step, where, unit):
    for chosen in itertools.product(*(choices_on_duty(game, step, at, unit) for at in where)):
        moved = {}
        for probability, outcomes in zip(where.values(), chosen, strict=True):
            for place, move_probability in outcomes:
                if move_probability:
                    moved[place] = moved.get(place, 0) + probability * move_probability
        yield moved
