"""The one reader of tables in text, for signals, labels and regions. It finds the table, and pandas parses its rows."""
