"""Packet arrivals, and the queues that hold them."""
