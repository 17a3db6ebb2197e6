"""From a corridor to steering and acceleration."""
