"""Rolling out a player over many episodes, in batches."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar, cast

import numpy as np

from ssg_envs import Game, InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.episodes import Episodes
from ssg_envs.core.progress import Progress, silent
from ssg_solvers.evaluation.adapters import Environment, player_for
from ssg_solvers.evaluation.parallel import in_threads
from ssg_solvers.evaluation.players import Player

MAX_BATCH = 4096  # Episodes.
MAX_BATCH_ENTRIES = 4_000_000  # Episodes times the length of an observation.
MAX_STATE_ENTRIES = 16_000_000  # Episodes times `entries_per_episode`.
# A user's policy begins with small batches, since a draw that its rows share shows only across many.
SMALL_BATCH, SMALL_BATCH_EPISODES = 32, 2048
PROGRESS_EPISODES = 256  # Progress is reported at most once in this many.
MAX_CUT_FRACTION = 0.01  # A time limit that cuts a larger share of the episodes makes it another game.

G = TypeVar("G", bound=Game, covariant=True)
E = TypeVar("E", bound=Episodes)


@dataclass(frozen=True)
class Rollouts(Generic[G, E]):
    """The game, the environment and the number of episodes with which to roll out players.

    Attributes:
        template: the episodes from which each batch is made. None if the game has no environment.
        count: how many episodes to play.
        max_count: an evaluation that `count` episodes leave undecided may go on to this many.
    """

    game: G
    template: E | None
    count: int
    seed: int | None = 0
    progress: Progress = silent
    max_count: int = 0
    env: Environment = field(default_factory=Environment)

    @property
    def episodes(self) -> E:
        """The template, for a game that has an environment."""
        if self.template is None:
            raise InputError("a game that exists only as its oracle has no environment to play in")
        return self.template

    @property
    def role(self) -> str:
        """Whom the player controls: "defender" or "attacker"."""
        return "defender" if self.template is None else self.template.role

    def player(self, policy: object) -> Player:
        """Anything that `evaluate` takes, made ready to play here."""
        return (
            policy if isinstance(policy, Player) else player_for(policy, self.game, self.template, self.env)
        )

    def play(self, policy: object) -> Iterator[tuple[E, FloatArray]]:
        """Yield batches of finished episodes with their returns, `count` episodes in all."""

        def finish(episodes: E, steps: Iterator[FloatArray]) -> tuple[E, FloatArray]:
            return episodes, sum(steps, np.zeros(episodes.count))

        player = self.player(policy)
        jobs = (partial(finish, *batch) for batch in self.batches(player))
        return in_threads(jobs) if player.reads_state and not self.env.step_limit else (job() for job in jobs)

    def batches(self, player: Player) -> Iterator[tuple[E, Iterator[FloatArray]]]:
        """Yield new batches, `count` episodes in all. Each has an iterator that plays it, step by step.

        That iterator yields every step's rewards, as (episode,). A user's policy that plays one episode at a
        time gets the same batch again, so read each before asking for the next.
        """
        bits = np.random.PCG64(self.seed)
        # A user's policy may draw from a generator with the same seed.
        rng = np.random.Generator(bits.jumped() if player.log or player.members else bits)
        done, reported, cuts = 0, -PROGRESS_EPISODES, list[int]()
        for member, share in player.share_out(self.count, rng):
            episodes = None
            for size in self._batch_sizes(member, share):
                if done >= reported + PROGRESS_EPISODES:
                    self.progress(f"playing episode {done:,} of {self.count:,}", done / self.count)
                    reported = done
                if episodes is None or size > 1 or episodes.count > 1 or member.log is None:
                    episodes = self._new_batch(member, size)
                # With a random stream for each batch, the sample is the same for any number of threads.
                stream = rng.spawn(1)[0] if member.reads_state else rng
                yield episodes, self._rewards(member, episodes, stream, cuts)
                done += size

    def _new_batch(self, player: Player, size: int) -> E:
        if player.log is None:  # This package's own policies take the game's own actions.
            return cast(E, self.episodes.with_default_actions()).new_batch(size)
        if player.wrapped is None:
            return self.episodes.new_batch(size)
        # Wrappers may read the rewards, so this batch keeps the attacker of the copied environment.
        return Episodes.new_batch(self.episodes, size)

    def _batch_sizes(self, player: Player, count: int) -> Iterator[int]:
        largest = min(MAX_BATCH, MAX_STATE_ENTRIES // self.episodes.entries_per_episode())
        if not player.reads_state:
            largest = min(largest, MAX_BATCH_ENTRIES // self.episodes.observation_space.shape[0])
        if player.wrapped is not None:
            largest = min(largest, player.wrapped.max_batch)
        largest = max(largest, 1) if player.takes_batches else 1
        while count:
            is_early = player.log is not None and player.log.episodes < SMALL_BATCH_EPISODES
            yield (size := min(count, largest, SMALL_BATCH if is_early else MAX_BATCH))
            count -= size

    def _rewards(
        self, player: Player, episodes: E, rng: np.random.Generator, cuts: list[int]
    ) -> Iterator[FloatArray]:
        """Play a batch. `cuts` gathers how many episodes of each batch exceed the time limit."""
        limit = self.env.step_limit
        for number, step in enumerate(player.play(episodes, rng), start=1):
            if number == limit and not step.ended.all():
                cuts.append(int((~step.ended).sum()))
                if sum(cuts) > MAX_CUT_FRACTION * self.count:
                    raise InputError(
                        f"the time limit (TimeLimit, max_episode_steps or max_cycles) cuts episodes short "
                        f"after {limit} steps, and policies are evaluated over whole episodes; pass the "
                        "environment without it"
                    )
                player.remarks.append(f"A few episodes were played beyond the time limit of {limit} steps.")
            yield step.rewards
