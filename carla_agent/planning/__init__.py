"""From relative states to a corridor of safe sets."""
