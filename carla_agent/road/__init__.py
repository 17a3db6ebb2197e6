"""The road: its frame, its lanes, and reading it from OpenDRIVE."""
