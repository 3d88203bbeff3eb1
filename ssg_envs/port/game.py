"""A port game: the fields of its file, and their validation."""

from functools import cached_property
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from ssg_envs.core.errors import InputError, check_distinct, check_limit, located, look_up
from ssg_envs.core.game import CoverageGame, counted
from ssg_envs.core.records import Name, NonNegative, Positive, Probability
from ssg_envs.port.fleet import MAX_TICKS, Activity, Boat, Fleet, ticks_within

MAX_TARGETS = 1000
MAX_BOATS = 200
MAX_ACTIVITIES = 20
MAX_LINKS = 2_000_000  # Each boat lists its own links, and all of them count.
MAX_DISTANCES = 20_000_000  # Entries in `Fleet.travel`: pairs of targets, times distinct lists of links.


def check_link_count(count: int) -> None:
    """Raise an `InputError` if the boats' links are too many. Call it before building them."""
    check_limit(count, MAX_LINKS, "the boats would list {} links in all")


class PortGame(CoverageGame):
    """A security game in which boats leave a base, do timed activities at targets, and return.

    A target's coverage is the effectiveness of the best activity done there, by one boat or jointly by two.
    The model is that of Shieh et al., "Efficiently Solving Time-Dependent Joint Activities in Security
    Games" (2013).

    Args:
        targets: the targets' names.
        base: the target at which every boat starts and ends.
        tick_minutes: the length of one time step. Links and activities round up to whole ticks, while
            time limits and the window round down.
        window_minutes: two boats' activities at a target are joint if they finish at most this far apart.
        activities: what a boat can do at a target.
        joint: (activity, activity, effectiveness) for each pair that does better together, in either order.
        boats: the defender's units.
        payoffs: each of the four arrays has one entry per target.
        start_time: the time of day at tick 0, such as "07:00", for rosters and pictures.

    Example:
        >>> from ssg_envs import Payoffs
        >>> game = PortGame(
        ...     targets=["dock", "pier"],
        ...     base="dock",
        ...     tick_minutes=5,
        ...     window_minutes=10,
        ...     activities=[Activity(name="inspect", minutes=10, effectiveness=0.5)],
        ...     boats=[Boat(name="b1", max_minutes=30, activities=["inspect"], links=[("dock", "pier", 5)])],
        ...     payoffs=Payoffs(
        ...         defender_covered=[0, 0],
        ...         defender_uncovered=[-1, -4],
        ...         attacker_covered=[0, 0],
        ...         attacker_uncovered=[1, 4],
        ...     ),
        ... )
        >>> game.describe()
        '2 targets, 1 boat, 6 ticks'
    """

    kind: ClassVar[str] = "port"

    targets: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_TARGETS)]
    base: Name
    tick_minutes: Positive
    window_minutes: NonNegative
    activities: Annotated[tuple[Activity, ...], Field(min_length=1, max_length=MAX_ACTIVITIES)]
    joint: tuple[tuple[Name, Name, Probability], ...] = ()
    boats: Annotated[tuple[Boat, ...], Field(min_length=1, max_length=MAX_BOATS)]
    start_time: Annotated[str, Field(pattern=r"^\d\d?:[0-5]\d$")] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_distinct(self.targets, "targets")
        check_distinct((activity.name for activity in self.activities), "activities")
        check_distinct((boat.name for boat in self.boats), "boats")
        targets, activities = dict.fromkeys(self.targets), {each.name: None for each in self.activities}
        look_up("target", self.base, targets, ("base",))
        pairs: dict[frozenset[str], float] = {}
        for position, (first, second, effectiveness) in enumerate(self.joint):
            for side, name in enumerate((first, second)):
                look_up("activity", name, activities, ("joint", position, side))
            if pairs.setdefault(frozenset((first, second)), effectiveness) != effectiveness:
                raise InputError(f'gives "{first}" with "{second}" a second value', ("joint", position))
        check_link_count(sum(len(boat.links) for boat in self.boats))
        for position, boat in enumerate(self.boats):
            with located("boats", position):
                self._check_boat(boat, targets, activities)
        if (graphs := len({boat.links for boat in self.boats})) * len(targets) ** 2 > MAX_DISTANCES:
            max_graphs = MAX_DISTANCES // len(targets) ** 2
            cause = f"have {graphs} different lists of links; with so many targets the limit is {max_graphs}"
            raise InputError(cause, ("boats",))
        self._check_positions("target", targets)
        self.payoffs.check_shape((len(targets),), "[target]")
        self.payoffs.check_coverage_protects()
        return self

    def _check_boat(self, boat: Boat, targets: dict[str, None], activities: dict[str, None]) -> None:
        if ticks_within(boat.max_minutes, self.tick_minutes) > MAX_TICKS:
            raise InputError(f"is over {MAX_TICKS:,} ticks; lengthen tick_minutes", ("max_minutes",))
        check_distinct(boat.activities, "activities")
        for position, name in enumerate(boat.activities):
            look_up("activity", name, activities, ("activities", position))
        for position, (a, b, _) in enumerate(boat.links):
            for end, target in enumerate((a, b)):
                look_up("target", target, targets, ("links", position, end))
            if a == b:
                raise InputError(f'links "{a}" to itself; a boat can always wait', ("links", position))

    @cached_property
    def fleet(self) -> Fleet:
        """This game as arrays, with times in ticks."""
        return Fleet(self)

    def target(self, index: int) -> str:
        return self.targets[index]

    def clock(self, tick: int) -> str:
        """The time of day at a tick, with seconds only if ticks are not whole minutes."""
        hours, minutes = map(int, (self.start_time or "00:00").split(":"))
        minutes, seconds = divmod(round(60 * (60 * hours + minutes + tick * self.tick_minutes)) % 86_400, 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}" + (
            f":{seconds:02d}" if self.tick_minutes % 1 else ""
        )

    def describe(self) -> str:
        sizes = {"target": len(self.targets), "boat": len(self.boats), "tick": self.fleet.horizon}
        return ", ".join(counted(count, noun) for noun, count in sizes.items())
