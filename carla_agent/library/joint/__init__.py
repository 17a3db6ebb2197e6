"""The sets of the paper's joint formulation: one ellipsoid over six states."""
