"""The cycle, without I/O or a clock: readings in, guarded commands and a status out."""
