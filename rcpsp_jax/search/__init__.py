"""What every algorithm is given: the driver, the state, the budget and random numbers."""
