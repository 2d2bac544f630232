"""Placing a traced line on a curve of the model."""
