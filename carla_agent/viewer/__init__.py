"""The bird's-eye view: live, replayed, or as a video."""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
