"""What every reader shares: bytes to text, text to rows of cells, and a draft of a project."""
