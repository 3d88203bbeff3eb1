"""Readers of other people's files, shared by the kinds' importers."""
