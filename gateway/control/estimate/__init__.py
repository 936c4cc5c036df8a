"""What readings say of each unit: its room, its run state, its power and its sensor's health."""
