"""The planner's questions: how many more trains fit, when, and what would a change to the railway buy?

A `Day` holds the timetable at its own times. Extra trains are fitted into it by the engine's search, and passed by the
plan checker. Each study returns `Findings`: tables and charts as plain data, which `reports` and `cli` write out.
"""
