"""What a user's script calls. It reads the `carla` package, and leaves all decisions to `script/`.

`carla-agent link` copies these files for other Pythons, so they keep to Python 3.7 and its standard library.
"""
