"""The tools that bring a site up: discover, probe, capture and check."""
