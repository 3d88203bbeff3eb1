"""Solvers for the attacker who pays to watch, and for the defender who faces him."""
