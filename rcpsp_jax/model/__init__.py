"""A project in the user's ids and units, its exact form in ticks, the checker, bounds and the generator. No JAX."""
