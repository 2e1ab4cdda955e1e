"""What is left to do, cut into tasks, and what is done. Nothing here knows where tasks run or are kept."""
