"""Links to thermostats, and the profiles that describe them."""
