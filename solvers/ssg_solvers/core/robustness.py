"""The base of the solutions whose value may rest on how the attacker breaks a tie."""

from typing import Any, Self

from pydantic import PrivateAttr

from ssg_envs.core.errors import check_options
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import NonNegative, Number, Positive, checked
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.solution import Solution

DEFAULT_TOLERANCE = 0.02  # A fraction of the range of the attacker's payoffs.
# By default, `robust` may take this many times as long as the solve did, or these seconds if that is more.
ROBUST_TIME_FACTOR, MIN_ROBUST_SECONDS = 1.5, 5.0


class StackelbergSolution(Solution):
    """A solution of a coverage game or a Bayesian game, which can be made robust.

    Attributes:
        defender_worst: the defender's payoff if the attacker picks the worst for the defender of the best
            responses and the actions that trail them by less than `tolerance`.
        tolerance: the one that `robust` was given, or None, which stands for 2% of the attacker's range.

    Example:
        >>> from ssg_solvers import solve
        >>> best = solve(([[2, 4], [1, 3]], [[1, 0], [0, 1]]))
        >>> round(best.defender_worst, 2), round(best.robust().defender_worst, 2)
        (1.5, 3.49)
    """

    defender_value: Number
    defender_bound: Number
    tolerance: Positive | None = None
    # The results of `robust`, by tolerance. A search that ends at a time limit might not repeat its result.
    _robust: dict[float, Any] = PrivateAttr(default_factory=dict)

    def __copy__(self) -> Self:
        """A copy is made to be changed, so it keeps none of this solution's robust strategies."""
        copy = super().__copy__()
        copy._robust = {}
        return copy

    @property
    def defender_worst(self) -> float:
        """`worst_value` at this solution's own tolerance."""
        return self.worst_value()

    def worst_value(self, tolerance: float | None = None) -> float:
        """The defender's lowest payoff over the best responses, and the actions that nearly match them.

        Args:
            tolerance: an action counts if it trails the best by less than this, in payoff units. The default
                is the solution's own, or else 2% of the range of the attacker's payoffs.

        Returns:
            That payoff.

        Example:
            >>> from ssg_solvers import solve
            >>> best = solve("bayesian")
            >>> best.worst_value(0.1) < best.defender_value
            True
        """
        return self._worst_value(self._tolerance(tolerance=tolerance))

    @checked
    def robust(
        self,
        tolerance: float | None = None,
        *,
        time_limit: NonNegative | None = None,
        progress: Progress = silent,
        **options: Any,
    ) -> Self:
        """The strategy with the highest `defender_worst`. In a coverage game, it is refined too.

        In a large game it comes as near as it can in its time limit. In a zero-sum game, with an attacker
        model or with a tolerance of 0, it is the solution itself. Without a time limit or options, it is
        found once, so that every call and every roster gets the same strategy.

        Args:
            tolerance: as for `worst_value`.
            time_limit: in seconds. The default is 1.5 times what the solve took, and at least 5.
            progress: as for `solve`.
            options: in a coverage game, `oracle`, as for `solve`. A game that exists only as its oracle needs
                it again, or else only the solution's own pure strategies are mixed anew.

        Returns:
            A solution with that strategy, and this one's bounds.

        Example:
            >>> from ssg_solvers import solve
            >>> best = solve("bayesian")
            >>> best.defender_worst < best.robust().defender_worst < best.defender_value
            True
        """
        tolerance, make_robust = self._tolerance(tolerance=tolerance), solvers_for(self.game.kind).make_robust
        default_limit = max(ROBUST_TIME_FACTOR * self.seconds, MIN_ROBUST_SECONDS)
        check_options(make_robust, options, "robust")
        if tolerance in (0, self.tolerance) or not self._can_rest_on_a_tie():
            return self
        is_default = time_limit is None and not options
        if is_default and tolerance in self._robust:
            return self._robust[tolerance]
        budget = Budget(default_limit if time_limit is None else time_limit, progress=progress)
        with budget.catching_ctrl_c():
            found = make_robust(self, tolerance, budget, **options)
        reason = f"the bound is for an attacker who never errs, and this strategy allows for {tolerance:.3g}"
        if budget.expired:
            reason = f"{budget.stop_reason} while making the strategy robust"
        found = found.replace(
            method=self.method,
            tolerance=tolerance,
            seconds=self.seconds + budget.elapsed,
            stop_reason=None if found.status == "optimal" and not budget.expired else reason,
        )
        if is_default and not budget.interrupted:
            self._robust[tolerance] = found
        return found

    @property
    def drawn_as_is(self) -> bool:
        """Whether it is robust already."""
        return self.tolerance is not None

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        for name, figure in super().summary().items():
            figures.setdefault(name, figure)
            if name == "defender_value":
                figures |= {"defender_worst": self.defender_worst, "tolerance": self._tolerance()}
        return figures

    @checked
    def _tolerance(self, *, tolerance: NonNegative | None = None) -> float:
        """The tolerance that was given, or else the solution's own, or else the default."""
        if tolerance is not None:
            return tolerance
        return self.tolerance or DEFAULT_TOLERANCE * self._attacker_range()

    def _attacker_range(self) -> float:
        raise NotImplementedError

    def _worst_value(self, tolerance: float) -> float:
        raise NotImplementedError

    def _can_rest_on_a_tie(self) -> bool:
        """False if the game is zero-sum, or has an attacker model."""
        raise NotImplementedError
