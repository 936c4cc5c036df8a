"""Emulated houses, thermostats and networks: the ground truth for testing a gateway."""
