"""The gateway and the emulator, joined in virtual time."""
