"""Column generation for the games in which a strategy is worth its coverage: one engine, many oracles."""
