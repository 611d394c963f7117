"""From what users pass to a checked problem: arguments, tables, priors and ladders."""
