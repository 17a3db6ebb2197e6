"""Driving in CARLA: as the owner of a server (`server/`), or inside a user's script (`front/`).

Those two, with `calibration/` and `doctor/`, use the `carla` package. `script/`, `car/` and `world/` get only
the plain data of `readings.py`, so they also run in a process that has no such package.
"""
