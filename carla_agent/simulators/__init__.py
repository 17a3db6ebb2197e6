"""The worlds that the agent drives in, behind one interface."""
