"""The paper as pure numpy."""
