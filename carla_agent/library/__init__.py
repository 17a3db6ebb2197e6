"""A vehicle's families: what they are designed for, how they are built, and where they are kept."""
