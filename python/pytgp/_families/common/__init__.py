"""Settings and algebra that several families share."""
