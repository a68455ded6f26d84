"""The railway as the site file describes it: stations, tracks, blocks, classes of train and operating rules."""
