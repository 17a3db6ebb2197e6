"""The paper's planner: a chain of families around waypoints that stand still in the lead's frame."""
