"""The broker and the store that are built in."""
