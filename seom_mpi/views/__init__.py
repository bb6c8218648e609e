"""Results as pictures, tables and datasets. It reads no file, and alone imports matplotlib and xarray."""
