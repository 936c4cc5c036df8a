"""What it takes, beyond a profile's topics, to give each family of devices the right address."""
