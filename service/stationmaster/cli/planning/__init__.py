"""The commands that plan and check from files, with no running service. They share `replay` and `progress`."""
