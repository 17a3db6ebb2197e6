"""Working the car: its model, and the pedals, gear and steering that carry out a command."""
