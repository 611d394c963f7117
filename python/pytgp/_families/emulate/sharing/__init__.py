"""Several outputs: whether components are to stand for them, and how their errors are joined."""
