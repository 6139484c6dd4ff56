"""Turns a chain's samples into a smooth, feasible path: the program, its fast solver and its cvxopt solver."""
