"""Tables of text, and their Markdown and LaTeX files."""
