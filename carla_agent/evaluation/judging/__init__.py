"""Judging a run from its true states: contact, fault and metrics."""
