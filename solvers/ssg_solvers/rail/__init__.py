"""Solvers for rail games: the pricing oracles and the lower bounds that column generation needs.

`event_tree` computes coverage exactly, `value_iteration` plans one unit, and `patrol` is the pure strategy.
`default` puts the `oracles` and the `bounds` together, `roster` words a patrol, and `solver_set` names them.
"""

from ssg_solvers.rail.patrol import Patrol

__all__ = ["Patrol"]
