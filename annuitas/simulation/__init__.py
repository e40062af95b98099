"""The one engine behind every simulated figure.

normals ─▶ scenarios of death rates ─▶ deaths ─▶ payments and reserves ─▶ figures by path ─▶ estimates
"""
