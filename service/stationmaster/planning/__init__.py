"""From trains to the engine's operations and back.

A `working` is what gets planned: a train, with those that its coaches go on to form. `station` says which tracks suit
it, `section` which routes and blocks lead there, and `journey` joins both into one graph. `repair` replans whatever a
change has touched on the `board`, in the order of `policies`. `reasons` says why, and `checker` has the last word.
"""
