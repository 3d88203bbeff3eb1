"""Observations and actions that have one size in every rail game, and many games in one environment."""
