"""The ways to reach a device, each in a folder of its own behind one interface."""
