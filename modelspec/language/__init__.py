"""From text and tables to a model: parse, resolve names, evaluate columns, ground constraints."""
