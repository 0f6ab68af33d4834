"""What `rcpsp-jax bench` measures."""
