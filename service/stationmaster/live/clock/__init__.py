"""What happens as time passes with no event: trains move, enter and leave the window, and traffic is reviewed."""
