"""Predicting what a shape lacks, with calibrated uncertainty."""
