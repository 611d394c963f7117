"""The models of R's tgp, with its arguments, fields, draws and files."""
