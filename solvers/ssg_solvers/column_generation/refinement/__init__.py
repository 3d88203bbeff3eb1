"""Choosing among strategies that are equally good for the defender, and making one robust.

The *refined* strategy is the one whose attacker payoffs, sorted from the highest, are lexicographically
least. The *robust* one maximises `defender_worst`.

| Module | Job |
|---|---|
| `regions` | Splits the coverages that are worth some value to the defender into convex regions |
| `master` | The LP over one region |
| `exact` | Refined and robust strategies of small games, by a series of those LPs |
| `first_order` | The refined strategy of a large game, by first-order steps |
| `spreading` | The refined coverage if it could be moved freely, which tells whether refining can pay |
| `surrogate` | The robust strategy of a large game, as the equilibrium of a game with other payoffs |
"""
