"""Tables and figures as such, and the files that they become. Nothing here knows what a study is."""
