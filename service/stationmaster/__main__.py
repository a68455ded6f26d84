from stationmaster.cli.main import main

main()
