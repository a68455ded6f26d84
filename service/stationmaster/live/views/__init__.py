"""The state as users see it. Nothing here changes it."""
