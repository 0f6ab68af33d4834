"""Running many searches: the only code that knows threads, devices, memory and hosts."""
