"""The nonlinear MPC baselines: one optimal control problem, solved fully or by one SQP iteration a step."""
