"""Redis: `client` connects to it, `store` keeps a site's state there, and `archive` reads the site's journal."""
