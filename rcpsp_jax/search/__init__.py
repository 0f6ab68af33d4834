"""The algorithms, a module each, and the driver that runs any of them. `settings` needs no JAX."""
