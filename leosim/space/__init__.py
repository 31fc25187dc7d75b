"""Orbits, users on the ground, and the geometry between them."""
