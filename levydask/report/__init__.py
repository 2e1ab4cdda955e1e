"""Results for people: the terminal, the page and the exports."""
