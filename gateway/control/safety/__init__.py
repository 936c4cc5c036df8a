"""The guard, and what it needs to know: commands in flight, wear and short cycles."""
