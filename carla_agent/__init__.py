"""A highway overtaking agent built on set-theoretic fast ellipsoidal MPC."""

__version__ = "1.0.0"
