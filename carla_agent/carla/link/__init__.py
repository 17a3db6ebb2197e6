"""`CarlaShield` and `OvertakingAgent` for a Python in which this package is not installed.

`writer.py` joins `front/` and `pipe.py` into one file for that Python. The file starts `host.py` in ours, and
sends it each call as a line of JSON.
"""
