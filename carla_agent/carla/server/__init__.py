"""Owning a server: connecting, loading a road, spawning and ticking."""
