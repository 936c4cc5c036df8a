"""The ways to switch a compressor, each a small state machine that wishes for writes."""
