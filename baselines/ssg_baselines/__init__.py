"""Simple policies, and learning with stable-baselines3."""
