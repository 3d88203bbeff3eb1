"""A rail game as its solvers see it: a tree of event histories, and coverage as a product over units."""

import functools

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.rail import RailGame
from ssg_envs.rail.model import tables_of
from ssg_envs.rail.rules import RailRules
from ssg_solvers.rail.value_iteration import Dynamics, Team

MAX_TRACKED = 6
# Limits on `planning_cost`: for tracking several responders, and for tracking even one.
MAX_PLANNING_COST = 500_000
MAX_PLANNING_COST_OF_ONE = 40 * MAX_PLANNING_COST
# A patrol grows with the nodes, and the number of patrols with the steps. So a longer game than this reviews
# its one tracked responder at only some steps, as many as keep nodes x steps within the second limit.
MAX_STEPS_ALL_REVIEWED = 100
MAX_NODE_STEPS = 300_000
MAX_MOVES = 25_000_000  # The limit is on the sum over all steps.
MAX_STOCHASTIC_ROWS = 50_000_000  # A stochastic patrol may have a row for every choice in every state.


class EventTree:
    """The tree of event histories, and the arrays that give a patrol's exact coverage.

    Units move independently given when each responder was called out. So coverage is computed as a product
    over units for each history, and then averaged over histories.

    A *node* of the tree is a turn together with the history up to it. A history records only the *tracked*
    responders, and for each only the first *review* at which it was out, since a step has
    (1 + reviews so far) ** len(tracked) nodes. In all but long games, every step is a review. Patrols react
    to nothing else, so weighting a unit by its probability of being on duty at a node is exact. Several
    events with the same responder count as one: once the first has begun, the others change nothing.

    Coverage is a sum over *layers* of `layer_weight * (1 - prod(1 - effectiveness * presence))`. With
    teamwork there is one layer, of weight 1. Without it only the most effective unit counts. There is then
    one layer per level of effectiveness, which any unit at least that effective covers fully.

    A unit's *state* is the number `node * places + place`.

    Attributes:
        tables: how the units move.
        tracked: the units whose call-out patrols can react to.
        reviews: the steps at which they take note of call-outs, in ascending order. None for every step.
        turn, step, parent, probability: (node,). A parent comes before its children. The root, which is the
            turn before the patrol, has the step 0 and the parent -1.
        first_node: (turn + 1,), the first node of each turn, which is the history with no call-out.
        onsets: (node, tracked), the first review at which that responder was out, or 0.
        hazard: (unit, step), the probability of being called out on the move to that step.
        survival: (unit, step), the probability of not having been called out.
        layer_weights: (layer,).
        effectiveness: (layer, unit).
        on_duty: (unit, node), the probability that the unit is still patrolling.
        first_alike: (unit,), the first unit with the same class, effectiveness and hazard.
        cost: its `planning_cost`.
        team, dynamics: the units and their MDPs, for the compiled functions.
    """

    def __init__(self, game: RailGame, tracked: tuple[int, ...], reviews: tuple[int, ...] | None) -> None:
        tables = self.tables = tables_of(game)
        check_table_size("to solve", "moves x steps", tables.choices_per_step * game.steps, MAX_MOVES)
        self.game, self.tracked, self.reviews = game, tracked, reviews
        self.cost = planning_cost(game, len(tracked), reviews)
        self.hazard = hazards(game)
        self.survival = _survival(self.hazard)
        effectiveness = np.array([unit.effectiveness for unit in game.units])
        if game.teamwork:
            self.layer_weights, self.effectiveness = np.ones(1), effectiveness[None, :]
        else:
            levels = np.unique(effectiveness)
            self.layer_weights = np.diff(levels, prepend=0)
            self.effectiveness = 1.0 * (effectiveness >= levels[:, None])

        self._review_steps = _review_steps(game, reviews)
        self._reviews_so_far = np.append(0, _reviews_so_far(game, reviews))  # As (turn,).
        counts = (1 + self._reviews_so_far) ** len(tracked)
        self.first_node = np.concatenate([[0], counts.cumsum()])
        self.turn = np.repeat(np.arange(game.steps + 1), counts)
        self.step = np.maximum(self.turn - 1, 0)
        # A node's rank within its turn has a digit for each responder: the number of that review, or 0.
        rank = np.arange(len(self.turn)) - self.first_node[self.turn]
        base = 1 + self._reviews_so_far[self.turn, None]
        digits = rank[:, None] // base ** np.arange(len(tracked)) % base
        self.onsets = self._review_steps[digits]
        self.parent = np.append(-1, self.node(self.turn[1:] - 1, self.onsets[1:]))
        self.probability, self.on_duty = np.ones(len(self.step)), self.survival[:, self.step]
        for unit, digit in zip(tracked, digits.T, strict=True):
            probability, self.on_duty[unit] = self._responder_probabilities(unit, digit)
            self.probability *= probability
        traits = np.column_stack([tables.unit_class, effectiveness, self.hazard])
        _, first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self.first_alike = first[kind.ravel()]
        self.team = Team(*map(np.ascontiguousarray, (self.layer_weights, self.effectiveness, self.on_duty)))
        self.dynamics = Dynamics(
            self.parent,
            self.turn,
            tables.stage,
            tables.covers,
            tables.first_choice.astype(np.uint32),
            tables.choices.next_place.astype(np.uint32),
            tables.choices.if_delayed.astype(np.uint32),
            tables.choices.delay,
            tables.places.waiting,
            tables.places.stations,
        )

    def _responder_probabilities(self, unit: int, digit: IntArray) -> tuple[FloatArray, FloatArray]:
        """As (node,): the probability of a responder's part of the history, and that it is then on duty."""
        reviews, latest = self._review_steps, self._reviews_so_far[self.turn]
        stretches = np.split(1 - self.hazard[unit, 1:], reviews[1:])  # The moves after each review.
        called_out = np.array([1 - stretch.prod() for stretch in stretches])
        since_review = np.concatenate([[1.0], *(stretch.cumprod() for stretch in stretches)])
        since_review[reviews] = 1
        last_on_duty = reviews[np.where(digit > 0, digit - 1, latest)]
        probability = self.survival[unit, last_on_duty] * np.where(digit > 0, called_out[digit - 1], 1)
        return probability, (digit == 0) * since_review[self.step]

    @functools.cached_property
    def rules(self) -> RailRules:
        """The environment's rules, which decode its observations."""
        return RailRules(self.game)

    def node(self, turn: IntArray, onsets: IntArray) -> IntArray:
        """The node of each history, given `turn` as (history,) and `onsets` as (history, tracked).

        An onset is the step from which the responder is out, or 0. It is ignored until its review.
        """
        digits, so_far = np.searchsorted(self._review_steps, onsets), self._reviews_so_far[turn, None]
        place_values = (1 + so_far) ** np.arange(onsets.shape[1])
        return self.first_node[turn] + (digits * (digits <= so_far) * place_values).sum(axis=1)

    def list_choices(self, unit: int) -> tuple[IntArray, IntArray]:
        """Every choice that a unit can be asked to make, in order, as flat arrays: its state, the choice."""
        node, choice = self.tables.list_choices(unit, self.turn[: self.first_node[-2]])
        return node * self.tables.places.size + self.tables.choices.origin[choice], choice

    def node_rewards(self, weights: FloatArray) -> FloatArray:
        """Weights, as (station, step), times each node's probability, as (node, station)."""
        return weights.T[self.step] * self.probability[:, None]

    def miss_probability(self, unit: int, presence: FloatArray) -> FloatArray:
        """The probability that a unit does not stop an attack, as (layer, node, station).

        Args:
            presence: (node, station), the probability that the unit is there if it is on duty.
        """
        return 1 - (self.effectiveness[:, unit, None] * self.on_duty[unit])[:, :, None] * presence

    def coverage(self, miss: FloatArray) -> FloatArray:
        """Coverage as (station, step), given the product of all units' `miss_probability`."""
        return self.mean_over_histories((self.layer_weights[:, None, None] * (1 - miss)).sum(axis=0))

    def mean_over_histories(self, stopped: FloatArray) -> FloatArray:
        """Coverage as (station, step), given the probability of stopping an attack as (node, station)."""
        if self.tracked:
            stopped = np.add.reduceat(stopped * self.probability[:, None], self.first_node[:-1])
        return np.ascontiguousarray(stopped[1:].T)


def tree_of(
    game: RailGame, tracked: tuple[int, ...] | None = None, reviews: tuple[int, ...] | None = None
) -> EventTree:
    """The game's tree. By default it tracks `responders(game)` as closely as the limits allow."""
    if tracked is None:
        tracked = responders(game)[:MAX_TRACKED]
        while len(tracked) > 1 and planning_cost(game, len(tracked)) > MAX_PLANNING_COST:
            tracked = tracked[:-1]
        if planning_cost(game, len(tracked)) > MAX_PLANNING_COST_OF_ONE:
            tracked = ()
        if len(tracked) == 1 and (reviews := _affordable_reviews(game, tracked[0])) == ():
            tracked, reviews = (), None
    return _cached_tree(id(game), game, tracked, reviews)


@functools.lru_cache(maxsize=8)
def _cached_tree(
    identity: int, game: RailGame, tracked: tuple[int, ...], reviews: tuple[int, ...] | None
) -> EventTree:
    """`identity` spares the cache from comparing equal games, which is slow for a long timetable."""
    return EventTree(game, tracked, reviews)


def _affordable_reviews(game: RailGame, responder: int) -> tuple[int, ...] | None:
    """As many reviews as `MAX_NODE_STEPS` allows, with the call-out about as likely before each as the next.

    None if every step can be one.
    """
    if game.steps <= MAX_STEPS_ALL_REVIEWED:
        return None
    called_out = 1 - _survival(hazards(game))[responder]
    for count in range(game.steps, 0, -1):
        quantiles = called_out[-1] * np.arange(1, count + 1) / (count + 1)
        reviews = tuple(np.unique(np.searchsorted(called_out, quantiles, side="right")).tolist())
        if _count_nodes(game, 1, reviews) * game.steps <= MAX_NODE_STEPS:
            return reviews
    return ()


def _review_steps(game: RailGame, reviews: tuple[int, ...] | None) -> IntArray:
    """0, and then the step of each review."""
    return np.arange(game.steps) if reviews is None else np.array([0, *reviews])


def _reviews_so_far(game: RailGame, reviews: tuple[int, ...] | None) -> IntArray:
    """How many reviews there have been by each step."""
    return np.searchsorted(_review_steps(game, reviews), np.arange(game.steps), side="right") - 1


def _count_nodes(game: RailGame, tracked: int, reviews: tuple[int, ...] | None) -> int:
    return sum((1 + count) ** tracked for count in _reviews_so_far(game, reviews).tolist())


def hazards(game: RailGame) -> FloatArray:
    """The probability that some event calls a unit out on the move to each step, as (unit, step)."""
    stays_on_duty = {unit.name: np.ones(game.steps) for unit in game.units}
    for event, probabilities in zip(game.events, game.event_probabilities.T, strict=True):
        stays_on_duty[event.responder] *= 1 - probabilities
    return 1 - np.array(list(stays_on_duty.values()))


def _survival(hazard: FloatArray) -> FloatArray:
    """The probability of not having been called out by each step. Both arrays are (unit, step)."""
    stays_on_duty = 1 - hazard
    # A power rounds once, where a running product rounds at every step.
    is_constant = (hazard[:, 1:] == hazard[:, -1:]).all(axis=1, keepdims=True)
    return np.where(
        is_constant, stays_on_duty[:, -1:] ** np.arange(hazard.shape[1]), stays_on_duty.cumprod(axis=1)
    )


def responders(game: RailGame) -> tuple[int, ...]:
    """The units whose call-out changes coverage, in descending order of mean hazard times effectiveness."""
    loss = hazards(game).mean(axis=1) * [unit.effectiveness for unit in game.units]
    return tuple(np.argsort(-loss, kind="stable")[: np.count_nonzero(loss)].tolist())


def planning_cost(game: RailGame, tracked: int, reviews: tuple[int, ...] | None = None) -> int:
    """Nodes x moves x units x layers: the work of planning each unit once, with `tracked` responders."""
    layers = 1 if game.teamwork else len({unit.effectiveness for unit in game.units})
    return _count_nodes(game, tracked, reviews) * tables_of(game).choices_per_step * len(game.units) * layers


def check_table_size(purpose: str, factors: str, size: int, limit: int) -> None:
    """Refuse a game before a table is made that would not fit in memory."""
    if size > limit:
        raise InputError(
            f"this game is too large {purpose}: {factors} is {size:,}, above the limit of {limit:,}"
        )
