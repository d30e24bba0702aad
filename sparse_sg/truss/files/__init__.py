"""Problems read from files, and designs written to them."""
