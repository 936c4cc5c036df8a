"""Many gateways as one. Only `link` has I/O or a clock."""
