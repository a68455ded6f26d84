"""Tables as spreadsheets save them, read and written."""
