"""The command `check`: reading a table of claimed values, and a verdict on each of them.

A file is read in four steps, each in a folder that knows only those before it:

- `cells` says what the text of one cell means: a number, a name or an assignment.
- `forms` turns a file or a DataFrame into sheets, which are rows of text.
- `layout` finds the tables on a sheet, with their headers, their subheadings and the role of each column.
- `values` turns each cell of values into a statement about a model.

`contents` takes these steps, and `account` records each number that they pass over. Then `references` puts the
statements to the routes, `findings` words the result, and `report` shows it.
"""
