"""Two-stage stochastic integer programs, by dual decomposition."""
