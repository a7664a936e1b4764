"""What each maker's export needs, or its native format."""
