"""Beams, mappings, time plans, allocators, the channel and the link."""
