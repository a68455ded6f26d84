"""The state machine of one site: state + events + now gives a new state and receipts. Pure: it reads no clock.

`core` is the way in. `window` and `progress` follow the clock; `forecasts`, `reports`, `orders` and `closures` each
apply some kinds of event. `views` words the result for publishing, and `replay` runs whole days on a virtual clock.
"""
