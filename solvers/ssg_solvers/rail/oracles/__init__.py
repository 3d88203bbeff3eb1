"""The pricing oracles: greedy, soft-max and JESP in `best_response`, then `cross_entropy` and `exact`."""
