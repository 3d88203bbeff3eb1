"""Fixed games in tracks, and how near each method comes to their optima."""

from ssg_baselines.leaderboard.scores import published_scores
from ssg_baselines.leaderboard.scoring import score

__all__ = ["published_scores", "score"]
