"""What joins the suite to stable-baselines3. Importing this loads torch."""

from ssg_baselines.adapters import make_vec_env
from ssg_baselines.callback import ExploitabilityCallback
from ssg_baselines.networks import MaskedTeamPolicy, TeamPolicy
from ssg_baselines.oracle import LearnedOracle

__all__ = ["ExploitabilityCallback", "LearnedOracle", "MaskedTeamPolicy", "TeamPolicy", "make_vec_env"]
