"""A stand-in for the CARLA 0.9.16 server, which the unmodified `carla` wheel can drive.

It speaks the wire protocol and has physics of its own, written from CARLA's and PhysX's published behaviour.
It shares no code with the product and has never been compared with a real server.
"""
