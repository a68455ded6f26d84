"""The `study` commands. They share `flags`, `values`, `inputs`, `output` and `cores`."""
