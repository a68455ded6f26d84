"""What the tests are written with: small scenarios as text, random railways, and real servers."""
