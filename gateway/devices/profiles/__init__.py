"""The format of a profile, and one data file for each kind of device."""
