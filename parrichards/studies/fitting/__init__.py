"""Estimating a case's keys from observations, by least squares."""
