"""What each column is for, judged from the options and the first rows."""
