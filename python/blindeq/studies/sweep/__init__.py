"""Monte Carlo sweeps of equalizers over simulated channels; private but for `simulate`."""
