"""The tables on a sheet: their headers, their subheadings and the roles of their columns."""
