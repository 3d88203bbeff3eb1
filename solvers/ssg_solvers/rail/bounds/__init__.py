"""Lower bounds on the minimax value: the flow relaxation, its LP and solver, and the centralised game."""
