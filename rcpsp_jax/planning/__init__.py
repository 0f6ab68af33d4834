"""Planners' files: task tables and planning tools' own. It is imported only when such a file is at hand."""
