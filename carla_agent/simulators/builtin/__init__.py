"""The default simulator: the 6-DOF plant among modelled traffic."""
