"""Joins the gateway to the emulator, and judges the result."""
