"""Numbers that every layer shares."""

STEP = 0.1
"""The control period, s."""

TOP_SPEED = 130 / 3.6
"""The highest set speed, m/s."""

GRAVITY = 9.81
"""m/s²."""
