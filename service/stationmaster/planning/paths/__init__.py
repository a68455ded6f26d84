"""The possible paths of one working, as a graph for the engine: what each move requires, and how long it takes."""
