"""Reads a HYDRUS-1D project, and writes the case that models the same water flow. Start with `convert.py`."""
