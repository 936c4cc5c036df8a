"""Switches a compressor with a relay that its own timer takes back to a fail-safe state."""
