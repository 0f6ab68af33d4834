"""Output folders: what their results depend on, who made them, and the finished searches."""
