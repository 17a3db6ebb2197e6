"""Reading the world: from CARLA's states and boxes to observations in the road frame."""
