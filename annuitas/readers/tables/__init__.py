"""Life tables, select and generational tables, and improvement scales."""
