"""Pure array code for one Problem. Direction 0 is forward, and 1 is the reversed precedence graph."""
