"""Binary support vector machines."""
