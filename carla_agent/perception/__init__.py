"""From observations to relative state vectors."""
