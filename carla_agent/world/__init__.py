"""The road frame, scenarios, observations and commands."""
