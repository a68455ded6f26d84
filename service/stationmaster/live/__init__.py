"""The state machine of one site: a state, the time and some events give a new state and receipts. It reads no clock.

`site` is the way in. `handlers` apply events, `clock` does what time alone brings, and `views` word the result.
`replay` runs whole days on a virtual clock, and `what_if` tries events on a copy.
"""
