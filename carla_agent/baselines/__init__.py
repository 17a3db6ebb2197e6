"""Whole drivers that the agent is compared with."""
