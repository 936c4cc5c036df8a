"""Switches a compressor by moving its thermostat's setpoint, and then puts everything back."""
