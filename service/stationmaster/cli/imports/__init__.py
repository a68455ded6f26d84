"""The commands that bring in a railway's own data. `init` and `import gtfs` share `drafts`."""
