"""From the operator's request to the units that are chosen to switch."""
