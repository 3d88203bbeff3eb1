"""Games x methods x seeds, from a plan, on this machine or on a cluster."""

from ssg_baselines.sweeps.running import sweep

__all__ = ["sweep"]
