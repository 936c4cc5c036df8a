"""Transport that the device links and the upstream side share."""
