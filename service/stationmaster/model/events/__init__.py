"""What feeds and controllers send: each type of event, and how a message is read as one."""
