"""The linear solve where each rank has whole columns of nodes. `solver.py` puts its parts together."""
