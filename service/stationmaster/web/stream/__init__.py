"""What the display is sent."""
