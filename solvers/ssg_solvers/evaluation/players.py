"""`Player`: the one form that every policy takes once `evaluate` has accepted it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import BoolArray, IntArray, Observations
from ssg_envs.core.episodes import ONE_HOT, Episodes
from ssg_envs.core.user_policies import Masks, PolicyCaller
from ssg_envs.interfaces.masks import mask_parts
from ssg_solvers.core.policy import Policy
from ssg_solvers.evaluation.independence import ActionLog
from ssg_solvers.evaluation.stepping import Step, WrappedEnv, play_directly

DEPENDENT_EPISODES = (
    "The policy's episodes are not independent, as in a rota, or if predict shares a draw or a memory among "
    "its rows. An attacker who sees earlier episodes can do better than these figures say, and the "
    "intervals do not hold."
)

Actor = Policy | PolicyCaller


@runtime_checkable
class ReadsState(Protocol):
    """A policy of this package that can act without observations, and in several threads at once."""

    def act_in(self, state: Any, rng: np.random.Generator) -> IntArray:
        """The team's actions in a state of the rules. It uses only what each unit could observe."""


@dataclass(eq=False, kw_only=True)
class Player:
    """A policy that is ready to play batches of episodes in one environment.

    Attributes:
        known: what a kind may evaluate without playing: a `Policy` of this package, or a coverage array.
            None for a user's policy, and for any that plays through wrappers.
        baseline: the name of the baseline that `known` is, if it was given by name.
        actors: one that chooses the whole action, or one for each unit if `by_unit`.
        members: a population's players, each with its probability. It has no actors of its own.
        decentralised: whether no unit acts on what another one observes.
        remarks: what the report should say about how it plays.
        log: the first actions of a user's policy, for the test that its episodes are independent.
    """

    known: object = None
    baseline: str | None = None
    actors: Sequence[Actor] = ()
    by_unit: bool = False
    wrapped: WrappedEnv | None = None
    members: Sequence[tuple["Player", float]] = ()
    decentralised: bool = False
    remarks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._callers = [actor for actor in self.actors if isinstance(actor, PolicyCaller)]
        self.reads_state = isinstance(self.known, ReadsState)
        self.takes_batches = all(caller.batched for caller in self._callers)
        self.log = ActionLog() if self._callers or self.wrapped else None

    @property
    def remembers(self) -> bool:
        """Whether it is known to base an action on earlier steps, as a population does on its draw."""
        if self.members:
            return len(self.members) > 1 or self.members[0][0].remembers
        return any(caller.recurrent or caller.preprocessing.stacks_frames for caller in self._callers)

    def notes(self) -> tuple[str, ...]:
        """The caveats about the episodes that it has played."""
        dependent = [DEPENDENT_EPISODES] if self.log is not None and self.log.shows_dependence() else []
        inherited = (note for member, _ in self.members for note in member.notes())
        return tuple(dict.fromkeys([*dependent, *self.remarks, *inherited]))

    def share_out(self, count: int, rng: np.random.Generator) -> Iterator[tuple["Player", int]]:
        """Who plays how many of `count` episodes. A population draws a member for each."""
        if not self.members:
            yield self, count
            return
        counts = rng.multinomial(count, [probability for _, probability in self.members])
        for (member, _), share in zip(self.members, counts.tolist(), strict=True):
            yield from member.share_out(share, rng)

    def play(self, episodes: Episodes, rng: np.random.Generator) -> Iterator[Step]:
        """Reset a batch, and play each of its episodes to the end."""
        if not self.actors:
            raise InputError("a coverage array cannot be played, so it can be mixed only with exact policies")
        for caller in self._callers:
            caller.reset()
        if self.log is not None:
            self.log.begin(episodes.count)
        first = np.ones(episodes.count, dtype=bool)
        starts = itertools.chain([first], itertools.repeat(~first))

        def act() -> Any:
            return self._act(episodes, next(starts), rng)

        for step in (self.wrapped.play if self.wrapped else play_directly)(episodes, act, rng):
            if self.log is not None:
                self.log.add(step.actions, step.running)
            yield step

    def _act(self, episodes: Any, starts: BoolArray, rng: np.random.Generator) -> Any:
        """The actions of the whole batch."""

        def ask(actor: Actor, observations: Any, masks: Masks) -> Any:
            if isinstance(actor, PolicyCaller):
                return actor(observations, masks, rng, starts)
            if (width := observations.shape[1]) not in actor._widths:
                raise InputError(f"the policy takes observations of length {actor._widths[0]}, not {width}")
            return actor._act_masked(observations, masks, rng)

        team: Any = self.actors[0]
        if self.reads_state:
            return team.act_in(episodes.state, rng)
        if not self.by_unit and self.wrapped and self._callers:
            return ask(team, self.wrapped.observations, self.wrapped.masks)
        if not self.by_unit:
            return ask(team, _seen_by(team, episodes).observe(), episodes.masks)
        masks, local, actions = episodes.masks(), dict[int, Observations](), []
        for unit, part in enumerate(mask_parts(episodes.action_space)):
            actor = self.actors[unit]
            if id(rules := _seen_by(actor, episodes).rules) not in local:
                local[id(rules)] = rules.observe_units(episodes.state)
            actions.append(
                ask(actor, episodes.wrap_observations(local[id(rules)][:, unit]), masks[:, part].copy)
            )
        if wrong := [np.shape(each) for each in actions if np.size(each) != episodes.count]:
            raise InputError(f"a unit's action is one number, for {episodes.count} at once; got {wrong[0]}")
        return np.stack([np.ravel(each) for each in actions], axis=1)


def _seen_by(policy: object, episodes: Any) -> Any:
    """A `Policy` gets the form of observation that its `observation` names, and any other the env's own."""
    if isinstance(policy, Policy):
        return episodes.with_observation(getattr(policy, "observation", ONE_HOT))
    return episodes
