"""Gymnasium environments on the simulator's own engine."""
