"""Instance sets, suites, sweeps, benchmarks and their stored results."""
