"""From a fit to an answer: the spread of its outputs, a chance of failure, or its parameters."""
