"""Tools for working on vnfscale. None of this is shipped."""
