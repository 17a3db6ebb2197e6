"""The paper's joint formulation as a whole driver."""
