"""Lets `python -m stationmaster` run the commands."""

from stationmaster.cli.main import main

main()
