"""What is known and what is decided about each train."""
