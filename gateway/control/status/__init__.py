"""What the gateway reports: the status, its headroom and its batteries."""
