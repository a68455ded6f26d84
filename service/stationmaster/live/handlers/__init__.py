"""What each type of event does to the state. `dispatch` lists the handlers."""
