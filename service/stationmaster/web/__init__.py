"""The HTTP routes, and the pages in `static`: plain ES modules and SVG, with no build step."""
