"""A unit's parameters, from its history."""
