"""`levydask report`: one page that holds its own data, styles and scripts."""
