"""Campaigns: a suite of many runs, spread over workers, resumed and summarised."""
