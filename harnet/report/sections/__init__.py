"""The tables and figures of a study, a module a section of its page."""
