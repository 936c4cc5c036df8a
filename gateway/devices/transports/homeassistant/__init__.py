"""Thermostats that a Home Assistant knows, through its WebSocket API."""
