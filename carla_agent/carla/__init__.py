"""Driving in CARLA 0.9.16: as the owner of the world (`simulator`), or inside a user's script (`drop_in`)."""
