"""Completing a fragment of a surface that has neither a pose nor corresponding vertices."""
