"""What a search is told: knobs, configs, and the code that callers plug in. No JAX."""
