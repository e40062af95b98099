"""A large book on a grid of cohorts, so that a path costs the same at any size.

nodes ─▶ sums over the policies ─▶ changes in value on each path ─▶ pooling, and the largest lives exactly
"""
