"""Thermogate: a fleet of air conditioners as a battery for the grid."""
