"""The paper's own formulation: one 6-state ellipsoid over the 8-vertex quasi-LPV embedding."""
