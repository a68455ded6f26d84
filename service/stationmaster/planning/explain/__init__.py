"""Why each train waits or has its track. Everything here is read from the finished plan."""
