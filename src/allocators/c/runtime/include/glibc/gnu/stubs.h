/* The real file needs a package for each width of pointer, and only lists functions that always fail. */
