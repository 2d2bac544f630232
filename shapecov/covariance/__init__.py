"""Psi, the estimate of the covariance, and its precision."""
