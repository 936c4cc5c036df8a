"""How much capacity a fleet can offer."""
