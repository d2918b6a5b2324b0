//! Monte Carlo sweeps and their result files.
