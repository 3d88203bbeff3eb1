"""The defender's best strategy against an attacker model, with a proved bound.

The defender's value at coverage c is `V(c) = sum(exp(score) * payoff) / sum(exp(score))`. So `V(c) >= r`
exactly when `sum(exp(score) * (payoff - r)) >= 0`, and each term of that sum depends on one target alone.

| Module | Job |
|---|---|
| `terms` | Those terms, their concave envelopes, and the Lagrangian bound on V |
| `cuts` | The bound that a relaxation of the game proves |
| `piecewise` | Solves a relaxation that is an LP |
| `master` | Maximises the envelopes' sum over mixtures of the known columns |
| `first_order` | Cheaper steps, with which a large game begins |
| `search` | Dinkelbach's method with pricing by the oracles, and branching where an envelope is loose |
| `intervals` | Confidence intervals for V, where coverage is sampled |
"""
