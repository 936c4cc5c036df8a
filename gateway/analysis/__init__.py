"""What operators run beside a gateway: bids, fits, reports, figures and test signals."""
