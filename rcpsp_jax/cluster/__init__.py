"""Several processes on one experiment."""
