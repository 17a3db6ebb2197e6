"""A stand-in for the server of CARLA 0.9.15, 0.9.16 or 0.10, which the unmodified `carla` wheel can drive.

It speaks the wire protocol and has physics of its own, written from CARLA's and PhysX's published behaviour.
It shares no code with the product and has never been compared with a real server.
"""
