"""Running many searches in one process: the only code that knows threads, devices and memory."""
