"""A highway overtaking agent built on set-theoretic fast ellipsoidal MPC."""
