"""The bird's-eye view, live and replayed."""
