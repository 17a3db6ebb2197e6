"""A second opinion on a library, by plain linear algebra. It shares no code with synthesis."""
