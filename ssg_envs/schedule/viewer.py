"""Pictures and text of schedules."""

from ssg_envs.assignment.viewer import describe_episode, draw_coverage, draw_episode

__all__ = ["describe_episode", "draw_coverage", "draw_episode"]
