"""From a book and its entries to xarray datasets."""
