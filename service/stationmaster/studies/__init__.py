"""The planner's questions: how many more trains fit, when, and what would a change to the railway buy?

`fitting` adds extra trains to one day's timetable, and has the plan checker pass them. `capacity` and `network` hold
the studies, and `rehearsing` compares policies and settings. Each returns `Findings`: tables and charts as plain data,
which `reports` and `cli` write out.
"""
