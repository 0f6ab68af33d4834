"""The machine: what the caller asks for, what this process may use, and which device gets the work."""
